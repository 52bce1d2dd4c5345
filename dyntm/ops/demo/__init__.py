"""A generated city, and a producer of its delays."""

from dyntm.ops.demo.city import DEFAULT_SIZE, City, write_city
from dyntm.ops.demo.producer import Producer
from dyntm.ops.demo.server import serve_feed

__all__ = ["DEFAULT_SIZE", "City", "Producer", "serve_feed", "write_city"]
