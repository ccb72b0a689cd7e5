"""The HTML report: `study` reads a round, `findings` puts it in words, `page` writes the file."""
