"""The steps that the engines share."""
