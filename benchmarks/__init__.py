"""The paper's experiment and the comparison with other routers. See docs/performance.md."""
