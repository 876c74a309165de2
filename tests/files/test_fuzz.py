import pytest
from file_fuzzing import READERS, try_case


@pytest.mark.parametrize("reader", READERS)
def test_a_spoilt_file_gives_a_result_or_a_clear_error(tmp_path, reader):
    assert {try_case(reader, seed, tmp_path) for seed in range(60)} == {True, False}
