"""The live view: `lookout` gathers a `Scene`, `panels` and `books` draw it, `app` takes keys."""
