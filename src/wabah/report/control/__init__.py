"""The text, formulas, tables and figures of optimal control."""
