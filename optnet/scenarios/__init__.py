"""`what_if`: one question, asked of many changed copies of a problem."""
