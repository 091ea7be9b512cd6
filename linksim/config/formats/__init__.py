"""A reader for each kind of file of arrays. `config.array_files` chooses among them."""
