"""The reader of TOML files: bench, session, scene and rulebook."""
