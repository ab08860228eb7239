import jax
import pytest


@pytest.fixture
def quick_to_compile():
    """For tests of small samples, where optimising the code takes longer than running it."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
