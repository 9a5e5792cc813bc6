"""Prints Rust code that compiles only while a release's public API keeps working.

It reads the JSON that rustdoc makes of that release's crates, and uses each item as a program
would: every path, signature, field, variant and trait. The compiler then judges today's crates.
cargo-semver-checks cannot follow an item that moved to another crate, and compares no types.

Usage: witness.py target/doc/walras_*.json > api.rs
"""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

Json = Any

# Rustdoc names a foreign item by where it is defined, which is often private.
PUBLIC_MODULES = {
    "alloy_json_rpc": "alloy::rpc::json_rpc",
    "alloy_primitives": "alloy::primitives",
    "alloy_provider": "alloy::providers",
    "alloy_rpc_types_eth": "alloy::rpc::types",
    "alloy_signer_local": "alloy::signers::local",
    "alloy_transport": "alloy::transports",
    "revm_context_interface": "revm::context_interface::result",
    "revm_database_interface": "revm::database_interface",
    "ruint": "alloy::primitives::ruint",
    "serde_core": "serde",
    "tokio": "tokio::sync",
    "tokio_util": "tokio_util::sync",
}
PUBLIC_PATHS = {
    "alloy::primitives::AddressSet": "alloy::primitives::map::AddressSet",
    "serde::DeserializeOwned": "serde::de::DeserializeOwned",
    "std::sync::AtomicBool": "std::sync::atomic::AtomicBool",
}

# The compiler's own traits, which a program cannot name.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "UnsafeUnpin", "TrivialClone"}


def tagged(value: Json) -> tuple[str, Json]:
    """The name and the content of a variant of one of rustdoc's enums."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""


class Crate:
    """One crate's items, and the paths by which a program names them."""

    def __init__(self, file: Path, names: dict[str, str]) -> None:
        document = json.loads(file.read_text())
        self.index: dict[str, Json] = document["index"]
        self.paths: dict[str, Json] = document["paths"]
        self.names = names
        root = self.item(document["root"])
        self.exports = sorted(self.walk(root, root["name"]), key=lambda export: export[0])
        for path, item in self.exports:
            if item is not None:
                names.setdefault(self.origin(item["id"]), path)

    def item(self, key: int) -> Json:
        return self.index.get(str(key))

    def origin(self, key: int) -> str:
        return "::".join(self.paths[str(key)]["path"])

    def walk(self, module: Json, prefix: str) -> Iterator[tuple[str, Json]]:
        """Each public path, with its item if this crate defines it."""
        for item in map(self.item, module["inner"]["module"]["items"]):
            name, use = item["name"], item["inner"].get("use")
            if use:
                name, item = use["name"], self.item(use["id"])
            if item and "module" in item["inner"]:
                is_glob = use and use["is_glob"]
                yield from self.walk(item, prefix if is_glob else f"{prefix}::{name}")
            else:
                yield f"{prefix}::{name}", item


class Printer:
    """Rustdoc's types as source text, inside an `impl` of `owner`."""

    def __init__(self, crate: Crate, owner: str = "Self") -> None:
        self.crate, self.owner = crate, owner

    def path(self, path: Json) -> str:
        origin = self.crate.origin(path["id"])
        first, *modules, name = origin.split("::")
        if first in ("core", "alloc", "std"):
            public = f"std::{modules[0]}::{name}"
        else:
            public = f"{PUBLIC_MODULES.get(first, first)}::{name}"
        public = self.crate.names.get(origin) or PUBLIC_PATHS.get(public, public)
        return public + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        if arguments is None:
            return ""
        kind, body = tagged(arguments)
        if kind == "parenthesized":
            return f"({', '.join(map(self.type, body['inputs']))}) -> {self.type(body['output'])}"
        parts = []
        for kind, value in map(tagged, body["args"]):
            is_type = kind == "type"
            parts.append(
                self.type(value) if is_type else value["expr"] if kind == "const" else value
            )
        for constraint in body["constraints"]:
            kind, value = tagged(constraint["binding"])
            binding = (
                f" = {self.type(value['type'])}"
                if kind == "equality"
                else f": {self.bounds(value)}"
            )
            parts.append(constraint["name"] + binding)
        return angled(parts)

    def type(self, value: Json) -> str:
        if value is None:
            return "()"
        match tagged(value):
            case "resolved_path", path:
                return self.path(path)
            case "generic", "Self":
                return self.owner
            case (("generic" | "primitive"), name):
                return str(name)
            case "tuple", parts:
                return "(" + "".join(f"{self.type(part)}," for part in parts) + ")"
            case "slice", element:
                return f"[{self.type(element)}]"
            case "array", body:
                return f"[{self.type(body['type'])}; {body['len']}]"
            case "borrowed_ref", body:
                lifetime = f"{body['lifetime']} " if body["lifetime"] else ""
                return f"&{lifetime}{'mut ' * body['is_mutable']}{self.type(body['type'])}"
            case "impl_trait", bounds:
                return f"(impl {self.bounds(bounds)})"
            case "dyn_trait", body:
                traits = [self.path(each["trait"]) for each in body["traits"]]
                return f"(dyn {' + '.join(filter(None, [*traits, body['lifetime']]))})"
            case "qualified_path", body:
                return f"{self.type(body['self_type'])}::{body['name']}"
        raise NotImplementedError(value)

    def bounds(self, bounds: Json) -> str:
        parts = []
        for kind, body in map(tagged, bounds):
            if kind == "trait_bound":
                parts.append("?" * (body["modifier"] == "maybe") + self.path(body["trait"]))
            elif kind == "outlives":
                parts.append(body)
        return " + ".join(parts)

    def generics(self, *scopes: Json) -> tuple[str, str, str]:
        """The parameters of these scopes as declared and as used, and their `where` clause."""
        declared, names, clauses = [], [], []
        every = [parameter for scope in scopes for parameter in scope["params"]]
        for parameter in sorted(every, key=lambda it: "lifetime" not in it["kind"]):
            name, (kind, body) = parameter["name"], tagged(parameter["kind"])
            if kind == "type" and body["is_synthetic"]:
                continue
            names.append(name)
            if kind == "const":
                declared.append(f"const {name}: {self.type(body['type'])}")
            else:
                bounds = self.bounds(body.get("bounds", []))
                declared.append(f"{name}: {bounds}" if bounds else name)
        for scope in scopes:
            for kind, body in map(tagged, scope["where_predicates"]):
                if kind == "bound_predicate":
                    clauses.append(f"{self.type(body['type'])}: {self.bounds(body['bounds'])}")
        return angled(declared), angled(names), f" where {', '.join(clauses)}" if clauses else ""


def call(printer: Printer, path: str, function: Json, *scopes: Json) -> str:
    """A call with the released types of the arguments and of the result."""
    declared, _, where = printer.generics(*scopes, function["generics"])
    inputs = [printer.type(kind) for _, kind in function["sig"]["inputs"]]
    parameters = ", ".join(f"a{at}: {kind}" for at, kind in enumerate(inputs))
    body = f"{path}({', '.join(f'a{at}' for at in range(len(inputs)))})"
    header, output = function["header"], printer.type(function["sig"]["output"])
    start = "async " * header["is_async"] + "const " * header["is_const"]
    body += ".await" * header["is_async"]
    if "impl " in output or header["is_const"]:
        return f"{start}fn f{declared}({parameters}) -> {output}{where} {{ {body} }}"
    return f"{start}fn f{declared}({parameters}){where} {{ let _: {output} = {body}; }}"


def fields(printer: Printer, path: str, item: Json, owner: str, declared: str) -> Iterator[str]:
    """Reads each field of a struct or a variant and, where a program could, makes one."""
    kind, body = tagged(tagged(item["inner"])[1]["kind"])
    keys = body if kind == "tuple" else body["fields"] if body else []
    members = [printer.crate.item(key) for key in keys if key is not None]
    types = {it["name"]: printer.type(it["inner"]["struct_field"]) for it in members}
    for name, kind_of_field in types.items():
        read = f"if let {path} {{ {name}: x, .. }} = it {{ let _: &{kind_of_field} = x; }}"
        yield f"fn f{declared}(it: &{owner}) {{ {read} }}"
    is_hidden = None in keys or (isinstance(body, dict) and body["has_stripped_fields"])
    if not is_hidden and "non_exhaustive" not in item["attrs"]:
        values = ", ".join(f"{name}: any()" for name in types)
        made = {"tuple": f"({', '.join(['any()'] * len(types))})"}.get(kind, f" {{ {values} }}")
        yield f"fn f{declared}() -> {owner} {{ {path}{made if body else ''} }}"


def implementations(crate: Crate, keys: list[int]) -> Iterator[str]:
    """Calls each method of a type, and asks for each of its traits."""
    for block in (crate.item(key)["inner"]["impl"] for key in keys):
        if block["blanket_impl"] or block["is_negative"]:
            continue
        owner = Printer(crate).type(block["for"])
        printer = Printer(crate, owner)
        if block["trait"] is None:
            for member in map(crate.item, block["items"]):
                path, (kind, body) = f"<{owner}>::{member['name']}", tagged(member["inner"])
                if kind == "function":
                    yield call(printer, path, body, block["generics"])
                else:
                    yield f"const C: {printer.type(body['type'])} = {path};"
        elif block["trait"]["path"].split("::")[-1] not in UNSTABLE_TRAITS:
            declared, names, where = printer.generics(block["generics"])
            bound = printer.path(block["trait"]).replace("<&", "<&'static ")
            yield (
                f"trait Has{declared}: Sized + {bound}{where} {{}} "
                f"impl{declared} Has{names} for {owner}{where} {{}}"
            )


def trait(crate: Crate, path: str, body: Json) -> Iterator[str]:
    """Calls each method, and implements only those that had no default."""
    printer, required = Printer(crate, "T"), []
    bound = {"name": "T", "kind": {"type": {"is_synthetic": False}}}
    for member in map(crate.item, body["items"]):
        function, scope = member["inner"]["function"], {"params": [bound], "where_predicates": []}
        text = call(printer, f"T::{member['name']}", function, scope)
        yield text.replace("fn f<T", f"fn f<T: {path}", 1)
        if not function["has_body"]:
            own = Printer(crate)
            declared, _, where = own.generics(function["generics"])
            inputs = function["sig"]["inputs"]
            parameters = ", ".join(f"{name}: {own.type(kind)}" for name, kind in inputs)
            output = own.type(function["sig"]["output"])
            signature = f"fn {member['name']}{declared}({parameters}) -> {output}{where}"
            required.append(f"{signature} {{ any() }}")
    yield f"impl {path} for Own {{ {' '.join(required)} }}"
    if body["is_dyn_compatible"]:
        yield f"fn f(_: &dyn {path}) {{}}"


def uses(crate: Crate, path: str, item: Json) -> Iterator[str]:
    """Everything that a program can do with one public item."""
    printer, (kind, body) = Printer(crate), tagged(item["inner"])
    if kind == "function":
        yield call(printer, path, body)
    elif kind == "constant":
        yield f"const C: {printer.type(body['type'])} = {path};"
    elif kind == "trait":
        # A trait may have several paths, but only one implementation.
        if crate.names[crate.origin(item["id"])] == path:
            yield from trait(crate, path, body)
    elif kind == "type_alias":
        declared, names, _ = printer.generics(body["generics"])
        yield f"fn f{declared}(it: {path}{names}) -> {printer.type(body['type'])} {{ it }}"
    elif kind in ("struct", "enum"):
        declared, names, _ = printer.generics(body["generics"])
        owner = path + names
        variants = [crate.item(key) for key in body.get("variants", [])]
        shapes = {f"{path}::{it['name']}": it for it in variants} or {path: item}
        for shape, part in shapes.items():
            yield from fields(Printer(crate, owner), shape, part, owner, declared)
        if variants and "non_exhaustive" not in item["attrs"]:
            arms = " | ".join(f"{shape} {{ .. }}" for shape in shapes)
            yield f"fn f{declared}(it: {owner}) {{ match it {{ {arms} => {{}} }} }}"
        yield from implementations(crate, body["impls"])
    else:
        raise NotImplementedError(f"{path} is a {kind}")


def main() -> None:
    names: dict[str, str] = {}
    crates = [Crate(Path(file), names) for file in sorted(sys.argv[1:])]
    print("// Written by .ci/api/witness.py. Never edit it: mend the API instead.")
    print("fn any<T>() -> T { loop {} }")
    print("#[derive(Debug)] struct Own;")
    for crate in crates:
        for path, item in crate.exports:
            print(f"\nuse {path} as _;")
            for line in uses(crate, path, item) if item else []:
                print(f"const _: () = {{ {line} }};")


if __name__ == "__main__":
    main()
