"""From a file to a table of unread cells, for the readers of quotes and of trades."""
