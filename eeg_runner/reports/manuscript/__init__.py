"""What a run leaves for its paper: figures, tables, methods, references and a checklist."""
