import warnings

import pytest

from alarmcall import InputError, read_table, stats


@pytest.fixture
def saved(tmp_path):
    def save(label, encoding, title="", name="site"):
        path = tmp_path / "table.csv"
        path.write_bytes(f"{title}\n{name};mass\n{label};1\nother;3\n".encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "label",
    ["Pécs", "Müller", "Jää", "Großsee", "Doñana", "São João", "20 °C", "µg/m³", "5 ± 2", "d’eau"],
)
def test_western_text_is_read_without_a_word(saved, label):
    with warnings.catch_warnings(action="error"):
        assert read_table(saved(label, "cp1252")).site.iloc[0] == label


@pytest.mark.parametrize(
    "label",
    ["rivière", "forêt", "Tromsø", "Åland", "città", "Ísafjörður", "Võru", "Covilhã", "Sgùrr", "†"],
)
def test_western_text_that_could_be_another_is_read_with_a_warning(saved, label):
    with pytest.warns(UserWarning, match=f"read as cp1252.*{label}.*--encoding"):
        assert read_table(saved(label, "cp1252")).site.iloc[0] == label


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1250", "Győr Fertő Hűvös Łódź Kraków-Płaszów Poznań Plzeň Třeboň Čáslav Braşov"),
        ("iso8859_2", "Śląsk Żywiec"),
        ("cp1251", "Москва лес Ока м"),
        ("cp1253", "Αθήνα"),
        ("cp1254", "Muğla Şile Aydın"),
        ("mac_roman", "Pécs Müller Köln"),
        ("cp850", "Pécs Müller"),
        ("shift_jis", "東京 ねずみ"),
        ("gbk", "北京 森林"),
    ],
)
def test_other_code_pages_are_refused_until_they_are_named(saved, encoding, labels):
    for label in labels.split():
        with pytest.raises(InputError, match="--encoding"):
            read_table(saved(label, encoding))
        assert read_table(saved(label, encoding), encoding=encoding).site.iloc[0] == label


@pytest.mark.parametrize("label", ["Rīga", "Klaipėda", "Cēsis", "Liepāja"])
def test_baltic_text_that_passes_for_french_gets_a_warning(saved, label):
    with pytest.warns(UserWarning, match="--encoding"):
        read_table(saved(label, "cp1257"))


def test_the_message_shows_the_readings_to_choose_from(saved):
    with pytest.raises(InputError, match=r"'Gyõr' in cp1252.*'Győr' in cp1250"):
        stats.summary(saved("Győr", "cp1250"), y="mass", by="site")


def test_an_analysis_minds_only_the_text_that_it_uses(saved):
    path = saved("Győr", "cp1250", title="Első év", name="élőhely")
    assert stats.summary(path, y="mass")["mean"] == 2
    with pytest.raises(InputError, match="--encoding"):
        stats.summary(path, y="mass", by="élőhely")


@pytest.mark.parametrize(
    ("encoding", "message"),
    [("utf-8", "line 3 is not utf-8"), ("klingon", "not an encoding"), ("hex", "not an encoding")],
)
def test_a_wrong_encoding_is_refused(saved, encoding, message):
    with pytest.raises(InputError, match=message):
        read_table(saved("Pécs", "cp1252"), encoding=encoding)


def test_one_stray_byte_in_utf8_is_found(tmp_path):
    (tmp_path / "t.csv").write_bytes("site,x\nPécs,1\n".encode() + "Pécs,2\n".encode("cp1252"))
    with pytest.raises(InputError, match="stray byte in line 3"):
        read_table(tmp_path / "t.csv")
