"""The bus: numbered messages between the services, on ZeroMQ."""
