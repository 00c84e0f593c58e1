//! Reads from the crate's source which file uses which.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use syn::{
    Attribute, ImplItem, Item, Meta, Type, UseTree, Visibility,
    visit::{self, Visit},
};

/// A module's path from the crate's root.
type ModulePath = Vec<String>;

/// What one file says, without its tests and comments.
#[derive(Default)]
pub struct File {
    /// From `src/`, with `/` between folders.
    pub name: String,
    pub words: BTreeSet<String>,
    /// The methods that it adds to a type of another file.
    pub added_methods: Vec<Method>,
    /// The names that `use` brings in, and their paths.
    imports: BTreeMap<String, Vec<String>>,
    /// All that it names, but for what it only exports again.
    paths: Vec<Vec<String>>,
    /// Its modules, each with its `#[path]` if it has one.
    modules: Vec<(String, Option<String>)>,
    types: BTreeSet<String>,
    functions: Vec<String>,
    calls: BTreeSet<String>,
}

pub struct Method {
    pub of_type: String,
    pub name: String,
    pub is_for_whole_crate: bool,
}

pub struct Source(BTreeMap<ModulePath, File>);

impl Source {
    pub fn read() -> Self {
        let mut source = Self(BTreeMap::new());
        source.add(Vec::new(), "lib.rs".into());
        source
    }

    pub fn files(&self) -> impl Iterator<Item = &File> {
        self.0.values()
    }

    /// The file that defines a type of this name, if only one does.
    pub fn home_of(&self, type_name: &str) -> Option<&str> {
        only(self.files().filter(|file| file.types.contains(type_name)))
    }

    /// For each file, the others that it imports from or names by a path. A call of an added method counts
    /// too, if no other function has its name.
    pub fn uses(&self) -> BTreeMap<&str, BTreeSet<&str>> {
        let mut homes = BTreeMap::new();
        for file in self.files() {
            for method in &file.added_methods {
                let namesakes = self
                    .files()
                    .filter(|other| other.functions.contains(&method.name));
                homes.extend(only(namesakes).map(|home| (&method.name, home)));
            }
        }
        let mut uses = BTreeMap::<_, BTreeSet<_>>::new();
        for (module, file) in &self.0 {
            let used = uses.entry(file.name.as_str()).or_default();
            let named = file
                .paths
                .iter()
                .filter_map(|path| self.resolve(module.clone(), path));
            used.extend(named.map(|target| self.0[&target].name.as_str()));
            used.extend(
                file.calls
                    .iter()
                    .filter_map(|call| homes.get(call).copied()),
            );
            used.remove(file.name.as_str());
        }
        uses
    }

    /// The module that defines what `path` names in `module`. `None` if that is local, or of another crate.
    fn resolve(&self, mut module: ModulePath, path: &[String]) -> Option<ModulePath> {
        for (at, segment) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(segment)].concat();
            // `use x::x` brings in nothing of this crate.
            let import = self.0[&module]
                .imports
                .get(segment)
                .filter(|import| import[0] != *segment);
            if segment == "crate" {
                module.clear();
            } else if segment == "super" {
                module.pop();
            } else if segment == "self" {
                continue;
            } else if self.0.contains_key(&child) {
                module = child;
            } else if let Some(import) = import {
                let whole = [&import[..], &path[at + 1..]].concat();
                return self.resolve(module, &whole);
            } else {
                return (at > 0).then_some(module);
            }
        }
        Some(module)
    }

    fn add(&mut self, module: ModulePath, name: String) {
        let syntax = syn::parse_file(&fs::read_to_string(in_src(&name)).unwrap()).unwrap();
        let mut file = File {
            name: name.clone(),
            ..File::default()
        };
        file.visit_file(&syntax);
        file.added_methods
            .retain(|method| !file.types.contains(&method.of_type));

        let folder = &name[..name.rfind('/').map_or(0, |slash| slash + 1)];
        let is_root_of_folder = name == "lib.rs" || name.ends_with("/mod.rs");
        let own_folder = if is_root_of_folder {
            folder.into()
        } else {
            name.replace(".rs", "/")
        };
        for (child, path) in &file.modules {
            let candidates = match path {
                Some(path) => vec![format!("{folder}{path}")],
                None => vec![
                    format!("{own_folder}{child}.rs"),
                    format!("{own_folder}{child}/mod.rs"),
                ],
            };
            let found = candidates
                .into_iter()
                .find(|name| in_src(name).exists())
                .unwrap();
            self.add([&module[..], std::slice::from_ref(child)].concat(), found);
        }
        self.0.insert(module, file);
    }
}

impl File {
    pub fn text(&self) -> String {
        fs::read_to_string(in_src(&self.name)).unwrap()
    }

    fn add_use(&mut self, mut path: Vec<String>, tree: &UseTree, is_export: bool) {
        let (last, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(path, &step.tree, is_export);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_use(path.clone(), tree, is_export);
                }
                return;
            }
            UseTree::Glob(_) => return self.paths.push(path),
            UseTree::Name(leaf) => (leaf.ident.to_string(), None),
            UseTree::Rename(leaf) => (leaf.ident.to_string(), Some(leaf.rename.to_string())),
        };
        if last != "self" {
            path.push(last);
        }
        let name = name.unwrap_or_else(|| path.last().unwrap().clone());
        if !is_export {
            self.paths.push(path.clone());
        }
        self.imports.insert(name, path);
    }
}

impl Visit<'_> for File {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(module) if is_for_tests_or_docs(&module.attrs) => return,
            Item::Use(import) if is_for_tests_or_docs(&import.attrs) => return,
            Item::Mod(module) if module.content.is_none() => {
                self.modules
                    .push((module.ident.to_string(), path_attribute(&module.attrs)));
            }
            Item::Use(import) => {
                let is_export = !matches!(import.vis, Visibility::Inherited);
                self.add_use(Vec::new(), &import.tree, is_export);
            }
            Item::Struct(defined) => drop(self.types.insert(defined.ident.to_string())),
            Item::Enum(defined) => drop(self.types.insert(defined.ident.to_string())),
            Item::Type(defined) => drop(self.types.insert(defined.ident.to_string())),
            Item::Impl(block) if block.trait_.is_none() => {
                self.added_methods.extend(methods_of(block))
            }
            _ => {}
        }
        visit::visit_item(self, item);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let segments: Vec<_> = path
            .segments
            .iter()
            .map(|segment| segment.ident.to_string())
            .collect();
        if let [.., owner, last] = &segments[..]
            && owner.starts_with(char::is_uppercase)
        {
            self.calls.insert(last.clone());
        }
        self.paths.push(segments);
        visit::visit_path(self, path);
    }

    fn visit_expr_method_call(&mut self, call: &syn::ExprMethodCall) {
        self.calls.insert(call.method.to_string());
        visit::visit_expr_method_call(self, call);
    }

    fn visit_signature(&mut self, signature: &syn::Signature) {
        self.functions.push(signature.ident.to_string());
        visit::visit_signature(self, signature);
    }

    fn visit_ident(&mut self, word: &syn::Ident) {
        self.words.insert(word.to_string());
    }

    /// `pub(in crate::a)` uses nothing.
    fn visit_visibility(&mut self, _: &Visibility) {}
}

fn methods_of(block: &syn::ItemImpl) -> Vec<Method> {
    let Type::Path(of_type) = &*block.self_ty else {
        return Vec::new();
    };
    let method = |item: &ImplItem| {
        let ImplItem::Fn(function) = item else {
            return None;
        };
        Some(Method {
            of_type: of_type.path.segments.last()?.ident.to_string(),
            name: function.sig.ident.to_string(),
            is_for_whole_crate: matches!(&function.vis, Visibility::Restricted(to) if to.path.is_ident("crate")),
        })
    };
    block.items.iter().filter_map(method).collect()
}

fn is_for_tests_or_docs(attributes: &[Attribute]) -> bool {
    let mut conditions = attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident("cfg"));
    conditions.any(|condition| {
        condition
            .parse_args::<syn::Ident>()
            .is_ok_and(|name| name == "test" || name == "doc")
    })
}

fn path_attribute(attributes: &[Attribute]) -> Option<String> {
    let attribute = attributes
        .iter()
        .find(|attribute| attribute.path().is_ident("path"))?;
    let Meta::NameValue(pair) = &attribute.meta else {
        return None;
    };
    let syn::Expr::Lit(value) = &pair.value else {
        return None;
    };
    let syn::Lit::Str(path) = &value.lit else {
        return None;
    };
    Some(path.value())
}

fn only<'a>(mut files: impl Iterator<Item = &'a File>) -> Option<&'a str> {
    let first = files.next()?;
    files.next().is_none().then_some(&first.name)
}

fn in_src(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(name)
}
