"""The certificate of a calibration in bands. All recordings are simulated."""


def test_it_is_clean_and_names_the_bands_also_from_an_archive(lab):
    low = 'name = "load"\nraw = "load.s1p"\nband = [0, "2 GHz"]\n'
    lab.change(
        'name = "load"\n', f'{low}[[standard]]\nname = "load"\nband = ["2.1 GHz", "9 GHz"]\n'
    )
    lab.add("dut", "dut", 0.05)
    for _ in range(2):
        assert lab.open_doubts("dcc,archive") == set()
        (document,) = lab.out.rglob("*.xml")
        assert "'load' at 1 GHz to 2 GHz" in document.read_text("utf-8")
        lab.use_stored()
