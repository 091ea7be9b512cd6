"""What a run leaves behind: results, tables, sample logs and their folder."""
