"""The manual's commands that fetch and convert public data. They need R, so `make test-install` runs them."""

from test_manual import PUBLIC_DATA, run_commands


def test_public_data_are_converted_and_sampled(tmp_path):
    output = run_commands(PUBLIC_DATA, tmp_path)
    assert "for 262144 unknowns" in output and "for 544 unknowns" in output
    assert output.rstrip().endswith("The diagnostics find nothing wrong.")
