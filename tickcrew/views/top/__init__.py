"""The live view: `observer` gathers a `BotView`, `pages` lays it out, and `app` takes the keys."""
