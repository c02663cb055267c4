"""A model's equations in exact rational arithmetic, and the checker of certificates about them.
Nothing here searches for a proof, so a proof rests on this folder alone."""
