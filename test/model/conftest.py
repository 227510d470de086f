import pytest

from hier_docking import InputError, load_scenario


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="scenario.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def refusal(write):
    """The message with which a scenario file of this content is refused."""

    def message(content):
        with pytest.raises(InputError) as raised:
            load_scenario(write(content))
        return str(raised.value)

    return message
