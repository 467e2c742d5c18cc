import pytest

from traces import InputError, TraceOptions, read_trace


@pytest.fixture
def save(tmp_path):
    def save(content, name="trace.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_trace(save(content), TraceOptions(**options))


@pytest.fixture
def refusal(read):
    """The message with which a trace is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
