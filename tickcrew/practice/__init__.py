"""Practice exchanges, written from the rules and sharing no codec or books with the bot."""
