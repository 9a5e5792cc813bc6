//! The rules of the layout that `docs/architecture.md` describes, checked on the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};

use crate::support::shipped;

/// A module's path from the root of its crate.
type Module = Vec<String>;

/// For each module, the modules of its own crate in which it names something.
type Imports = BTreeMap<Module, BTreeSet<Module>>;

#[test]
fn at_most_ten_files_outside_its_own_modules_name_balancer() {
    let names_it = |text: &str| text.to_lowercase().contains("balancer");
    let mut files = Vec::new();
    for folder in ["src", "crates", "anvil-fixtures", "benches"] {
        files.extend(sources(&shipped(folder), &["rs", "sol"]));
    }
    let is_a_test = |file: &Path| file.iter().any(|part| part == "tests");
    files.retain(|file| {
        let name = file.strip_prefix(shipped("")).unwrap();
        let is_shared = !names_it(&name.to_string_lossy()) && !is_a_test(name);
        is_shared && names_it(&fs::read_to_string(file).unwrap())
    });
    assert!((1..=10).contains(&files.len()), "{} files: {files:#?}", files.len());
}

#[test]
fn each_claim_about_safety_names_a_test_that_exists_or_says_that_it_has_none() {
    let files =
        ["tests", "crates"].into_iter().flat_map(|folder| sources(&shipped(folder), &["rs"]));
    let source: String = files.map(|file| fs::read_to_string(file).unwrap()).collect();
    let page = fs::read_to_string(shipped("docs/safety.md")).unwrap();
    let rows = page.lines().filter_map(|line| line.strip_suffix(" |")?.rsplit_once(" | "));
    let cells: Vec<_> = rows.map(|(_, cell)| cell).filter(|&cell| cell != "Test").collect();
    assert!(cells.len() > 30);
    for name in cells.iter().filter(|&&cell| cell != "None").flat_map(|cell| cell.split(", ")) {
        assert!(source.contains(&format!("fn {}", name.trim_matches('`'))), "no test {name}");
    }
}

#[test]
fn no_crate_has_an_import_circle() {
    let crates = fs::read_dir(shipped("crates")).unwrap().map(|entry| entry.unwrap().path());
    let mut circles = Vec::new();
    for folder in crates.chain(["", "anvil-fixtures", "benches"].map(shipped)) {
        let root = folder.join("src");
        let read = |file: &PathBuf| {
            (module(file.strip_prefix(&root).unwrap()), fs::read_to_string(file).unwrap())
        };
        let imports = imports(&sources(&root, &["rs"]).iter().map(read).collect());
        assert!(imports.values().any(|named| !named.is_empty()), "{}", root.display());
        circles.extend(circle(&imports).map(|circle| format!("{}: {circle}", root.display())));
    }
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn a_circle_is_found_through_a_re_export_a_parent_or_a_folder() {
    let find = |files: &[(&str, &str)]| {
        let files = files.iter().map(|&(file, text)| (module(file.as_ref()), text.to_owned()));
        circle(&imports(&files.collect()))
    };
    let root = ("lib.rs", "pub use a::A; pub use b::B;");
    assert_eq!(find(&[root, ("a.rs", "use crate::b::B;"), ("b.rs", "")]), None);
    assert!(find(&[root, ("a.rs", "use crate::{B};"), ("b.rs", "")]).is_some());
    assert!(find(&[("a/mod.rs", "fn f() { b::g() }"), ("a/b.rs", "use super::f;")]).is_some());
    let across = [("a/x.rs", "use crate::b;"), ("b.rs", "use crate::a::y::Y;"), ("a/y.rs", "")];
    assert!(find(&across).is_some());
}

fn sources(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() && !path.ends_with("node_modules") {
            files.extend(sources(&path, extensions));
        } else if extensions.iter().any(|&known| path.extension() == Some(known.as_ref())) {
            files.push(path);
        }
    }
    files
}

fn module(file: &Path) -> Module {
    let file = file.with_extension("");
    let mut parts: Module = file.iter().map(|part| part.to_string_lossy().into()).collect();
    parts.pop_if(|last| ["mod", "lib", "main"].contains(&last.as_str()));
    parts
}

/// A re-export is an import like any other. Unit tests may import what they like.
fn imports(files: &BTreeMap<Module, String>) -> Imports {
    let files_proper = files.iter().filter(|(module, _)| !module.contains(&"tests".to_owned()));
    let of_file = |(module, text): (&Module, &String)| {
        let mut paths = Paths { inside: module.clone(), found: Vec::new() };
        paths.visit_file(&syn::parse_file(text).unwrap());
        let holder = |mut path: Module| {
            while !path.is_empty() && !files.contains_key(&path) {
                path.pop();
            }
            path
        };
        (module.clone(), paths.found.into_iter().map(holder).filter(|to| to != module).collect())
    };
    files_proper.map(of_file).collect()
}

/// The modules that lie on a circle, if any do. Seen from outside, a folder is one module.
fn circle(imports: &Imports) -> Option<String> {
    let mut edges = BTreeSet::new();
    for (from, named) in imports {
        for to in named {
            let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
            let name = |module: &Module| {
                let folder = from[..shared].join("::");
                format!("{folder}::{}", module.get(shared).map_or("self", String::as_str))
            };
            edges.insert((name(from), name(to)));
        }
    }
    // An edge of a circle has an edge before it and an edge after it.
    loop {
        let (starts, ends): (BTreeSet<_>, BTreeSet<_>) = edges.iter().cloned().unzip();
        let count = edges.len();
        edges.retain(|(from, to)| ends.contains(from) && starts.contains(to));
        if edges.len() == count {
            let steps: Vec<_> = edges.iter().map(|(from, to)| format!("{from} -> {to}")).collect();
            return (count > 0).then(|| steps.join(", "));
        }
    }
}

/// Collects a file's paths, each as if it began at the root of the crate.
struct Paths {
    inside: Module,
    found: Vec<Module>,
}

impl Paths {
    fn add(&mut self, parts: impl IntoIterator<Item = String>) {
        let mut path = self.inside.clone();
        for part in parts {
            match part.as_str() {
                "crate" => path.clear(),
                "super" => _ = path.pop(),
                "self" => {}
                _ => path.push(part),
            }
        }
        self.found.push(path);
    }

    fn add_tree(&mut self, prefix: &[String], tree: &syn::UseTree) {
        let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        match tree {
            syn::UseTree::Path(path) => self.add_tree(&with(&path.ident), &path.tree),
            syn::UseTree::Name(name) => self.add(with(&name.ident)),
            syn::UseTree::Rename(name) => self.add(with(&name.ident)),
            syn::UseTree::Glob(_) => self.add(prefix.to_vec()),
            syn::UseTree::Group(group) => {
                group.items.iter().for_each(|tree| self.add_tree(prefix, tree))
            }
        }
    }
}

impl Visit<'_> for Paths {
    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        if module.ident != "tests" {
            self.inside.push(module.ident.to_string());
            visit::visit_item_mod(self, module);
            self.inside.pop();
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_tree(&[], &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.add(path.segments.iter().map(|segment| segment.ident.to_string()));
        }
        visit::visit_path(self, path);
    }

    /// `pub(in path)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}
}
