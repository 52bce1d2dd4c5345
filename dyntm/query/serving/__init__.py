"""The socket, HTTP and NATS: thin shells over one dispatcher."""
