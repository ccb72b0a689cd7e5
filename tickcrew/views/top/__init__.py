"""The live view: `lookout` gathers a `BotView`, `panels` and `books` draw it, `app` takes keys."""
