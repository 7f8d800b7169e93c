"""The ASGI application, who may reach it, and the server that runs it."""
