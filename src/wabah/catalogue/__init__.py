"""Ready models and the disease table.
All are data files: no code here or elsewhere knows any one model."""
