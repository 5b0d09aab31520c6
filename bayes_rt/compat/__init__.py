"""All that exists only to keep the programs of earlier releases working. `old_paths` leads here."""
