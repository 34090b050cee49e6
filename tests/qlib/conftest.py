import pytest


@pytest.fixture(scope="session")
def holds():
    """Prove an identity as it should read, and see it refused with a plausible slip in it."""
    from qlib.symbolic import NotProved, verify

    def check(derived, right, *, not_):
        verify(derived, right)
        with pytest.raises(NotProved):
            verify(derived, not_)

    return check
