"""The ramandb.v1 messages, the values that mirror them, and the conversions between the two."""
