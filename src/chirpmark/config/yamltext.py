"""YAML with its values as they were typed, and with limits that keep a small text small."""

from contextlib import suppress
from typing import Any

import yaml

from chirpmark.errors import InputError

# All hold with each alias written out.
MAX_CHARACTERS = 1_000_000
MAX_VALUES = 30_000
MAX_DEPTH = 20

_TAG = "tag:yaml.org,2002:"


def parse_yaml(text: str, source: str) -> Any:
    """`source` names the text in messages."""
    try:
        _check_size(characters=len(text))
        return yaml.load(text, _Loader)
    except _TooLargeError as error:
        raise InputError(
            f"{source} is over the limit of {error}, with its aliases written out, so it is no "
            "config. Put tables in files of their own."
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{source}{where}: {getattr(error, 'problem', error)}. A config is YAML: one "
            "`key: value` per line, indented with spaces."
        ) from None


class _TooLargeError(Exception):
    """The message is the limit."""


def _check_size(*, characters: int = 0, values: int = 0, depth: int = 0) -> None:
    for count, limit, unit in (
        (characters, MAX_CHARACTERS, "characters"),
        (values, MAX_VALUES, "keys and values"),
        (depth, MAX_DEPTH, "levels of nesting"),
    ):
        if count > limit:
            raise _TooLargeError(f"{limit:,} {unit}")


class _Loader(yaml.SafeLoader):
    _depth = _values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth, self._values = self._depth + 1, self._values + 1
        _check_size(values=self._values, depth=self._depth)
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def construct_document(self, node: yaml.Node) -> Any:
        """Aliases share their nodes, so only a walk shows how large the document is."""
        pending, values, characters = [(node, 1)], 1, 0
        while pending:
            item, depth = pending.pop()
            if isinstance(item, yaml.ScalarNode):
                characters += len(item.value)
            else:
                inner = item.value
                if isinstance(item, yaml.MappingNode):
                    inner = [each for pair in inner for each in pair]
                pending += [(each, depth + 1) for each in inner]
                values += len(inner)
            _check_size(characters=characters, values=values, depth=depth)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """YAML lets a repeated key silently replace the first one."""
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if (name := str(key.value).lower()) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark
                )
            seen.add(name)
        return super().construct_mapping(node, deep)


def _text(loader: _Loader, node: Any) -> str:
    """JSON spells some characters as two escapes, which YAML leaves apart."""
    halves = str(loader.construct_scalar(node)).encode("utf-16", "surrogatepass")
    return halves.decode("utf-16", "surrogatepass")


def _plain_value(loader: _Loader, node: Any) -> Any:
    """A number or a truth value only if nothing of its spelling is lost.

    The rest stays text, which the schema reads by its key: 1.10 is a name or a number, 010 is ten,
    and one parser reads dates wherever they come from.
    """
    text = _text(loader, node)
    with suppress(ValueError, LookupError):
        value = yaml.SafeLoader.yaml_constructors[node.tag](loader, node)
        if str(value).lower() == text or text in (".nan", ".inf"):
            return value
    return text


for _kind in ("int", "float", "bool"):
    _Loader.add_constructor(_TAG + _kind, _plain_value)
for _kind in ("str", "timestamp", "binary", "set"):
    _Loader.add_constructor(_TAG + _kind, _text)
