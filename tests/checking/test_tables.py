"""The tables of a referee's checks."""

from bayesdisk.checking.tables import checks_text


def test_estimates_have_two_digits_of_their_error_at_any_scale():
    fitted = {"mu": (0.5123, 0.6234, 0.7345), "half_light_cm[V]": (1.234e15, 2.345e15, 7.891e15)}
    row = {"title": "another prior", "estimates": fitted}
    text = checks_text({"prior": {"fitted": fitted, "rows": [row], "sentence": "It is not."}})
    assert "0.62 (0.51 to 0.73)" in text
    assert "2.3e+15 (1.2e+15 to 7.9e+15)" in text
