import pytest

from mirrormesh.tables import to_csv


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("\x1b[2Jprice", r"\x1b[2Jprice"),
        ("a\x9b\x07\x7f", r"a\x9b\x07\x7f"),
        ("cost\u202egpj\u2066", r"cost\u202egpj\u2066"),
        ("\x00=1+1", r"\x00=1+1"),
        ("می\u200cخواهم 5\xa0m²", "می\u200cخواهم 5\xa0m²"),
    ],
)
def test_controls_and_direction_marks_are_spelt_out_and_other_text_is_kept(name, cell):
    assert to_csv([name], [[name]]) == f"{cell}\r\n" * 2
