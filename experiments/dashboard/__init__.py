"""The live dashboard, which steps the Mesa model."""
