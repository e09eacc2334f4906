"""The capacity allocation game: links share their capacity among flows on fixed routes."""
