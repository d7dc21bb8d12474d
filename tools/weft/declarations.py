"""Reads from C++ text which types it defines, and which it only names after `struct` or the like.

This is no parser. It follows braces and namespaces, and does not expand macros.
"""

import re
from typing import Iterator, NamedTuple

Name = tuple[str, ...]  # With its scopes, from the outermost.

LITERAL = r"""R"(?P<mark>\w*)\(.*?\)(?P=mark)"|"(?:\\.|[^"\\\n])*"|\b\d[\w']*|'(?:\\.|[^'\\\n])+'"""
COMMENT_OR_LITERAL = re.compile(rf"(?P<comment>//[^\n]*|/\*.*?\*/)|{LITERAL}", re.DOTALL)
TOKEN = re.compile(
    rf"""{LITERAL}
    | (?P<template>\btemplate\s*<)
    | \bnamespace\s*(?P<namespace>[\w:]*)\s*\{{
    | (?P<linkage>\bextern\s*"C"\s*\{{)
    | (?P<friend>\bfriend\s+)?\b(?:enum\s+(?:class|struct)|enum|struct|class|union)\b\s*
      (?:(?:\[\[.*?\]\]|\w+\(\S*\))\s*)*
      (?P<type>[\w:]*\w)\s*(?:final\s*)?(?:(?::[^;{{}}]*)?(?P<end>[{{;]))?
    | [{{}}]""",
    re.DOTALL | re.VERBOSE,
)


class Mention(NamedTuple):
    offset: int
    meanings: list[Name]  # What it may refer to, in the order in which the compiler would look.
    defines: bool


def without_comments(text: str) -> str:
    """Keeps the line numbers."""
    return COMMENT_OR_LITERAL.sub(
        lambda match: "\n" * match[0].count("\n") if match["comment"] else match[0], text
    )


def end_of_parameters(text: str, start: int) -> int:
    depth = 1
    for bracket in re.compile(r"[<>;{]").finditer(text, start):
        depth += 1 if bracket[0] == "<" else -1
        if depth == 0 or bracket[0] in ";{":
            return bracket.start()
    return len(text)


def mentions(path: str, text: str) -> Iterator[Mention]:
    """`text` has no comments. A scope with no name is called after its place, and so matches no other."""
    scopes: list[Name] = [()]
    position = 0
    while token := TOKEN.search(text, position):
        position, scope = token.end(), scopes[-1]
        if token["template"]:
            position = end_of_parameters(text, position)
        elif token["namespace"] is not None:
            scopes.append((*scope, *(token["namespace"] or path).split("::")))
        elif token["linkage"]:
            scopes.append(scope)
        elif token["type"]:
            name = tuple(token["type"].split("::"))
            looks_outward = token["friend"] or not token["end"]
            depths = range(len(scope), -1, -1) if looks_outward else [len(scope)]
            yield Mention(token.start(), [scope[:depth] + name for depth in depths], token["end"] == "{")
            if token["end"] == "{":
                scopes.append(scope + name)
        elif token[0] == "{":
            scopes.append((*scope, f"{path}:{position}"))
        elif token[0] == "}" and len(scopes) > 1:
            scopes.pop()
