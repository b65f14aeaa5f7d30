"""R's serialisation of tables, models and records. No R is needed."""
