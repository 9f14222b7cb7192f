import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsw
from rsw.io.text import decode

TEXT = 'spot = 1.0\nname = "défaut 危機 📉"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_reads_like_a_clean_file(encoding, mark, newline):
    assert decode((mark + TEXT.replace("\n", newline)).encode(encoding)) == TEXT


def test_legacy_code_page_is_refused_with_its_line():
    with pytest.raises(rsw.InputError, match=r"line 2 has the byte 0xe9.*save the file as UTF-8"):
        decode('spot = 1\r\nname = "défaut"'.encode("cp1252"))


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"PK\x03\x04\x14\0", bytes(64)])
def test_binary_is_refused(data):
    with pytest.raises(rsw.InputError, match="binary file"):
        decode(data)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xff\xfe\0\0"]), st.binary())
def test_any_bytes_give_clean_text_or_an_input_error(mark, data):
    try:
        text = decode(mark + data)
    except rsw.InputError:
        return
    assert not {"\r", "\0"} & set(text)
