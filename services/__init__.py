"""The bot: five services and their shared core. Internal; strategies import `tickcrew`."""
