//! Holds `src` to its layers: who may import whom, and that there are no circles.
//!
//! Every path in the code is followed through re-exports to the file that defines the name. Unit
//! tests may import anything.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A layer may import those on the lines above it.
const LAYERS: [&[&str]; 8] = [
    &["util"],
    &["geometry"],
    &["cgm"],
    &["partition"],
    &["jobs"],
    &["io"],
    &["verify", "workloads"],
    &["cli"],
];

/// Crates that only one layer may name.
const CONFINED: [(&str, &str); 2] = [("clap", "cli"), ("mpi", "cgm")];

/// Folders whose direct children must not import each other in a circle.
const ACYCLIC_FOLDERS: [&str; 4] = ["util", "partition", "jobs", "io"];

/// Such as `["io", "csv", "read"]`.
type Segments = Vec<String>;
type Graph = BTreeMap<Segments, BTreeSet<Segments>>;

#[derive(Default)]
struct Module {
    children: Vec<String>,
    /// Every path that it spells out.
    paths: Vec<Segments>,
    /// The names that `use` brings in.
    imports: BTreeMap<String, Segments>,
}

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

fn group(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<TokenStream> {
    match token {
        Some(TokenTree::Group(group)) if group.delimiter() == delimiter => Some(group.stream()),
        _ => None,
    }
}

impl Module {
    fn scan(&mut self, tokens: TokenStream) {
        let tokens = Vec::from_iter(tokens);
        let mut rest = &tokens[..];
        while let Some(first) = rest.first() {
            let attribute = group(rest.get(1), Delimiter::Bracket).filter(|_| is(Some(first), "#"));
            let attribute = attribute.map(|words| words.to_string().replace(' ', ""));
            let is_for_tests = |text: String| {
                ["cfg(test", "cfg(any(test", "cfg(all(test"].iter().any(|c| text.starts_with(c))
            };
            let taken = match first {
                _ if attribute.is_some_and(is_for_tests) => {
                    let ends = |t| is(Some(t), ";") || group(Some(t), Delimiter::Brace).is_some();
                    rest.iter().position(ends).map_or(rest.len(), |end| end + 1)
                }
                TokenTree::Ident(word) if word == "mod" && is(rest.get(2), ";") => {
                    self.children.push(rest[1].to_string());
                    3
                }
                TokenTree::Ident(word) if word == "use" => 1 + self.path(&rest[1..], vec![], true),
                TokenTree::Ident(_) => self.path(rest, vec![], false),
                TokenTree::Group(group) => {
                    self.scan(group.stream());
                    1
                }
                _ => 1,
            };
            rest = &rest[taken..];
        }
    }

    /// Reads `a::b` or `a::{b, c as d}` after the segments of `path`, and counts its tokens.
    fn path(&mut self, tokens: &[TokenTree], mut path: Segments, is_import: bool) -> usize {
        let mut at = 0;
        while let Some(TokenTree::Ident(word)) = tokens.get(at) {
            path.extend((word != "self").then(|| word.to_string()));
            at += 1;
            if !(is(tokens.get(at), ":") && is(tokens.get(at + 1), ":")) {
                break;
            }
            at += 2;
        }
        if let Some(list) = group(tokens.get(at), Delimiter::Brace).filter(|_| is_import) {
            for item in Vec::from_iter(list).split(|token| is(Some(token), ",")) {
                self.path(item, path.clone(), true);
            }
            return at + 1;
        }
        if is_import && at > 0 {
            let alias = tokens.get(at + 1).filter(|_| is(tokens.get(at), "as"));
            let name = alias.map(TokenTree::to_string).or(path.last().cloned());
            self.imports.extend(name.map(|name| (name, path.clone())));
        }
        self.paths.extend((path.len() > 1).then_some(path));
        at
    }
}

struct Crate(BTreeMap<Segments, Module>);

impl Crate {
    fn read(src: &Path) -> Self {
        let (mut modules, mut unread) = (BTreeMap::new(), vec![Segments::new()]);
        while let Some(name) = unread.pop() {
            let stem = src.join(name.join("/"));
            let files = [stem.join("lib.rs"), stem.join("mod.rs"), stem.with_extension("rs")];
            let text = files.iter().find_map(|file| std::fs::read_to_string(file).ok());
            let mut module = Module::default();
            module.scan(text.unwrap_or_else(|| panic!("no file for {name:?}")).parse().unwrap());
            unread.extend(module.children.iter().map(|c| [name.clone(), vec![c.clone()]].concat()));
            modules.insert(name, module);
        }
        Self(modules)
    }

    /// The module that `path` names or leads into, and whether the path names the module itself.
    /// A name of another crate counts as defined where it is used.
    fn resolve(&self, from: &Segments, path: &[String]) -> (Segments, bool) {
        let mut at = from.clone();
        for word in path {
            let module = &self.0[&at];
            match (word.as_str(), module.imports.get(word)) {
                ("crate", _) => at.clear(),
                ("super", _) => _ = at.pop(),
                _ if module.children.contains(word) => at.push(word.clone()),
                (_, Some(import)) if import[0] != *word => match self.resolve(&at, import) {
                    (target, true) => at = target,
                    item => return item,
                },
                _ => return (at, false),
            }
        }
        (at, true)
    }

    /// For each module but the root, those whose items it names.
    fn imports(&self) -> Graph {
        let targets = |(name, module): (&Segments, &Module)| {
            let targets = module.paths.iter().map(|path| self.resolve(name, path).0);
            (name.clone(), targets.filter(|target| !target.is_empty() && target != name).collect())
        };
        self.0.iter().filter(|(name, _)| !name.is_empty()).map(targets).collect()
    }

    fn faults(&self) -> Vec<String> {
        let (imports, mut faults) = (self.imports(), Vec::new());
        let level = |name: &Segments| LAYERS.iter().position(|names| names.contains(&&*name[0]));
        for (name, targets) in &imports {
            let from = name.join("::");
            faults.extend(level(name).is_none().then(|| format!("{from} is in no layer")));
            for target in targets.iter().filter(|to| to[0] != name[0] && level(to) >= level(name)) {
                faults.push(format!("{from} imports {}, against the layers", target.join("::")));
            }
            for (confined, layer) in CONFINED.into_iter().filter(|rule| rule.1 != name[0]) {
                if self.0[name].paths.iter().any(|path| path[0] == confined) {
                    faults.push(format!("{from} names {confined}, which is for {layer} alone"));
                }
            }
        }
        for folder in ACYCLIC_FOLDERS {
            faults.extend(circles(&imports, folder, 2));
        }
        faults.extend(circles(&imports, "io", usize::MAX));
        faults.dedup();
        faults
    }
}

/// The circles among the modules of `folder`, each taken together with all that lies below it
/// beyond `depth`. A module and its own descendants may name each other.
fn circles(imports: &Graph, folder: &str, depth: usize) -> BTreeSet<String> {
    let node = |name: &Segments| name[..name.len().min(depth)].to_vec();
    let mut graph = Graph::new();
    for (from, targets) in imports.iter().filter(|(from, _)| from[0] == folder) {
        let (from, targets) = (node(from), targets.iter().filter(|to| to[0] == folder).map(node));
        let unrelated = targets.filter(|to| !to.starts_with(&from) && !from.starts_with(to));
        let unrelated = Vec::from_iter(unrelated);
        graph.entry(from).or_default().extend(unrelated);
    }
    let reached_from = |start: &Segments| {
        let (mut reached, mut next) = (BTreeSet::new(), Vec::from_iter(&graph[start]));
        while let Some(name) = next.pop() {
            next.extend(reached.insert(name).then(|| &graph[name]).into_iter().flatten());
        }
        reached
    };
    let reach = BTreeMap::from_iter(graph.keys().map(|name| (name, reached_from(name))));
    let circle = |(name, reached): (&&Segments, &BTreeSet<&Segments>)| {
        let members = reached.iter().filter(|other| reach[**other].contains(*name));
        let members = Vec::from_iter(members.map(|member| member.join("::")));
        (!members.is_empty()).then(|| format!("a circle: {}", members.join(", ")))
    };
    reach.iter().filter_map(circle).collect()
}

#[test]
fn the_source_keeps_to_its_layers() {
    let faults = Crate::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).faults();
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn each_kind_of_fault_is_found() {
    let src = tempfile::tempdir().unwrap();
    for (file, text) in [
        ("lib.rs", "mod extra; mod io; mod jobs; mod util; pub use jobs::hull::Hull;"),
        ("extra.rs", ""),
        ("util.rs", "fn f() { print!(\"{}\", crate::Hull::NAME) } #[cfg(test)] use crate::io::A;"),
        ("jobs/mod.rs", "pub mod hull; pub mod search;"),
        ("jobs/hull.rs", "use super::search::{self as rays}; pub struct Hull(rays::Ray);"),
        ("jobs/search.rs", "use crate::{jobs::hull::Hull, util::f}; pub struct Ray;"),
        ("io/mod.rs", "mod csv; pub use csv::A;"),
        ("io/csv/mod.rs", "mod a; mod b; pub use a::A; use b::B;"),
        ("io/csv/a.rs", "#[derive(clap::Args)] pub struct A(super::B);"),
        ("io/csv/b.rs", "use crate::io::A; pub struct B;"),
    ] {
        let path = src.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let expected = [
        "extra is in no layer",
        "io::csv::a names clap, which is for cli alone",
        "util imports jobs::hull, against the layers",
        "a circle: jobs::hull, jobs::search",
        "a circle: io::csv::a, io::csv::b",
    ];
    assert_eq!(Crate::read(src.path()).faults(), expected);
}
