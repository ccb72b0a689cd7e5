"""A practice exchange for Jane Street's ETC: the rules, a marketplace and rival bots."""
