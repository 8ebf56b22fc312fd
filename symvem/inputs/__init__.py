"""What a case states before any physics reads it: keys, tables of data, domain and times."""
