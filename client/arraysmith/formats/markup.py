"""XML: Acoular's MicArray, and any other with a tag for each element that gives its x and y."""

import re
from xml.etree import ElementTree

from arraysmith.formats.columns import Elements, label_columns
from arraysmith.formats.headings import AXES, parse_headings
from arraysmith.formats.source import Source
from arraysmith.formats.statements import apply_statements

XML_START = re.compile(r"\s*<(?:[?!]|[A-Za-z][\w:.-]*(?:\s+[\w:.-]+\s*=|\s*>\s*<))")
_MOST_FIELDS = 64


def read_xml(source: Source, text: str) -> Elements:
    root = _parse(source, text)
    records = [fields for node in root.iter() if _has_position(fields := _fields(node))]
    if not records:
        raise source.error(
            'it holds no elements; give each a tag such as <pos x="0" y="0" z="0"/>, or if this '
            "is a spreadsheet or web page, save the table as xlsx or CSV"
        )
    source.check_count(len(records))
    texts = list(dict.fromkeys(key for record in records for key in record))[:_MOST_FIELDS]
    cells = [[record.get(key, "") for record in records] for key in texts]
    elements = Elements(label_columns(source, texts, cells, ""), lambda n: f"element {n + 1}")
    stated = [("the first tag", f"{key}: {value}") for key, value in _fields(root).items()]
    apply_statements(source, elements, stated)
    if _local(root.tag).casefold() == "micarray":
        elements.unit = elements.unit or source.units or "m"
    return elements


def _parse(source: Source, text: str) -> ElementTree.Element:
    # Entities can expand without limit, and no layout needs them.
    if "<!ENTITY" in text:
        raise source.error("XML that declares entities is not read; write their values out")
    try:
        return ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise source.error(
            f"not valid XML ({str(error).partition(':')[0]}); correct it, or save the table as CSV",
            f"line {error.position[0]}",
        ) from None


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _fields(node: ElementTree.Element) -> dict[str, str]:
    """Attributes, and children that hold only text."""
    plain = ((child.tag, child.text or "") for child in node if not len(child) and not child.attrib)
    return {_local(key): value.strip() for key, value in (*node.attrib.items(), *plain)}


def _has_position(fields: dict[str, str]) -> bool:
    return any(h.role in AXES[:2] for h in parse_headings(list(fields)[:_MOST_FIELDS]))
