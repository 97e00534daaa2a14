"""Small jobs, and their reports read back as text and tables."""

import json
from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

import rigorvna as rv
from rigorvna.simulation import SimulatedVNA

F = np.linspace(1e9, 4e9, 16)
THRU = [[0, 1], [1, 0]]
IDEAL = {"open": 1, "short": -1, "load": 0}


class Page(HTMLParser):
    """The text, the tags, the images and the tables by their captions."""

    def __init__(self, source, *, whole=True):
        super().__init__()
        self.text, self.tags, self.images, self.tables, self.size = "", set(), [], [], len(source)
        self._cell = None
        self.feed(source.decode())
        assert whole == ("cannot be shown" not in self.text)

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *dict(attributes)}
        if tag == "img":
            kind, data = dict(attributes)["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            self.images.append(ElementTree.fromstring(b64decode(data)))
        elif tag == "table":
            self.tables.append([[]])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th", "caption"):
            self._cell = ""

    def handle_endtag(self, tag):
        self.text += " "
        if tag in ("td", "th", "caption"):
            self.tables[-1][-1].append(self._cell.replace("\N{MINUS SIGN}", "-"))
            self._cell = None

    def handle_data(self, data):
        self.text += data
        if self._cell is not None:
            self._cell += data

    def table(self, caption):
        """The rows, without the header, of the first table whose caption starts so."""
        return next(t[2:] for t in self.tables if t[0] and t[0][0].startswith(caption))

    def row(self, first):
        return next(row[1:] for table in self.tables for row in table[1:] if row[0] == first)


def agrees(cell, number):
    """Whether the cell is the number, rounded to the cell's own last digit."""
    return abs(float(cell) - number) <= 0.5001 * 10.0 ** -len(cell.partition(".")[2])


def run(job, **options):
    done = rv.run(job, job.parent / "out", **options)
    return done, Page((job.parent / "out" / "report.html").read_bytes())


class Bench:
    """Writes a job on ideal standards, whose load has an uncertainty."""

    def __init__(self, folder, method="osm", ports=1):
        self.folder, self.vna = folder, SimulatedVNA(F, max(ports, 2), perfect=method == "trl")
        self.text = f'[calibration]\nmethod = "{method}"\nkit = "kit.toml"\n'
        kit = 'name = "Test kit"\nserial = "SN <7>"\n'
        kit += "".join(
            f'[standards.{n}]\ntype = "{n}"\n' for n in ("open", "short", "thru", "load")
        )
        kit += "resistance = { value = 50, u = 0.2 }\n"
        kit += '[standards.reflect]\ntype = "reflect"\nestimate = -1\nasymmetry = 1e-3\n'
        kit += '[standards.line]\ntype = "line"\nlength = { value = 0.0749481145, u = 1e-5 }\n'
        (folder / "kit.toml").write_text(kit)
        for port in range(1, ports + 1) if method != "trl" else ():
            for name, s in IDEAL.items():
                self.add("standard", name, s, [port])
            if port > 1:
                self.add("standard", "thru", THRU, [1, port])

    def add(self, table, name, s, ports, extra=""):
        path = self.folder / f"{self.text.count('[[')}.s{len(ports)}p"
        self.vna.measure(s, ports).write(path)
        self.text += f"[[{table}]]\nname = {json.dumps(name)}\nraw = '{path.name}'\n"
        self.text += f"ports = {ports}\n{extra}\n"
        return path

    def job(self):
        (self.folder / "job.toml").write_text(self.text, encoding="utf-8")
        return self.folder / "job.toml"
