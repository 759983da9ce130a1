import signal

import pytest


@pytest.fixture
def interruptible():
    """Lets Ctrl-C reach the commands that a test starts. They would inherit "ignore" from a background job."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
