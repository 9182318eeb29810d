//! A JSON Schema of scenario files, for editors.
//!
//! The schema is derived from the types that read the keys, and then relaxed to allow the
//! shorthands that `yaml::de` accepts. Errors that involve several keys, such as an unknown node,
//! are left to `stalebed check`.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::{Map, Value, json};
use stalebed_protocols::Common;

use super::{File, OWN_KEYS};
use crate::yaml::{SHORTHANDS, TAGS};

/// Returns the JSON Schema of scenario files, in draft 7, which most editors support in full.
pub fn json_schema() -> Value {
    let settings = SchemaSettings::draft07().with_transform(RecursiveTransform(as_yaml_is_read));
    let mut generator = settings.into_generator();
    generator.subschema_for::<Common>();
    let mut root = generator.into_root_schema_for::<File>().to_value();
    let definitions = root["definitions"].as_object_mut().expect("a scenario has named parts");
    let common = definitions.shift_remove(&*Common::schema_name()).expect("it was added above");
    for (name, tag) in TAGS {
        let shared = if name == "Protocol" { &common["properties"] } else { &Value::Null };
        definitions[name] = tagged(name, tag, shared, definitions);
    }
    for (name, variant) in SHORTHANDS {
        let mut choices = choices(&definitions[name]);
        choices
            .extend(choices.iter().find_map(|choice| choice["properties"].get(variant).cloned()));
        definitions[name] = json!({"anyOf": choices});
    }
    root["title"] = "A Stalebed scenario".into();
    root["patternProperties"] = json!({format!("^{OWN_KEYS}"): true});
    let made = ["network", "agents"];
    let required = root["required"].as_array_mut().expect("some keys are required");
    required.retain(|key| !made.iter().any(|made| key == made));
    root["if"] = json!({"required": ["hierarchy"]});
    root["else"] = json!({"required": made});
    root
}

/// The schemas of an enum's variants. A struct counts as its own only variant.
fn choices(definition: &Value) -> Vec<Value> {
    definition["oneOf"].as_array().cloned().unwrap_or_else(|| vec![definition.clone()])
}

/// Rewrites the schema of an enum whose variant is named by the key `tag`, beside the variant's own
/// keys and `shared`. Each variant gets a condition, so that an editor can name the key that is
/// wrong.
fn tagged(name: &str, tag: &str, shared: &Value, definitions: &mut Map<String, Value>) -> Value {
    let (mut names, mut cases) = (Vec::new(), Vec::new());
    for mut choice in choices(&definitions[name]) {
        let variant = choice["required"][0].as_str().expect("a variant has settings").to_owned();
        let mut content = choice["properties"][&variant].take();
        let settings = match content["$ref"].as_str().and_then(|path| path.rsplit('/').next()) {
            Some(named) => &mut definitions[named],
            None => &mut content,
        };
        settings["properties"][tag] = true.into();
        for (key, schema) in shared.as_object().into_iter().flatten() {
            settings["properties"][key] = schema.clone();
        }
        let is_named = json!({"properties": {tag: {"const": variant}}, "required": [tag]});
        cases.push(json!({"if": is_named, "then": content}));
        names.push(variant);
    }
    json!({"type": "object", "required": [tag], "properties": {tag: {"enum": names}}, "allOf": cases})
}

/// Adjusts one subschema to accept what `yaml::de` accepts.
fn as_yaml_is_read(schema: &mut Schema) {
    let Some(keys) = schema.as_object_mut() else { return };
    // An optional key may be left out, but not given as null.
    keys.retain(|key, value| key != "format" && !(key == "default" && has_null(value)));
    if let Some(Value::Array(types)) = keys.get("type")
        && let [only, null] = &types[..]
        && null == "null"
    {
        keys["type"] = only.clone();
    }
    if let Some(Value::Array(choices)) = keys.get_mut("anyOf") {
        choices.retain(|choice| choice["type"] != "null");
    }
    let has = |key| keys.contains_key(key);
    match keys.get("type").and_then(Value::as_str) {
        // Any scalar is text.
        Some("string") if !has("pattern") && !has("enum") && !has("const") => {
            keys["type"] = json!(["string", "number", "boolean"]);
        }
        // A missing value is read as an empty mapping, or below as an empty list.
        Some("object") if !has("required") => keys["type"] = json!(["object", "null"]),
        // A single value is a list of one.
        Some("array") if !has("minItems") => {
            keys["type"] = json!(["array", "null", "string", "number", "boolean"]);
            let item = keys.get("items").cloned().unwrap_or(true.into());
            keys.insert("if".into(), json!({"type": ["string", "number", "boolean"]}));
            keys.insert("then".into(), item);
        }
        _ => {}
    }
}

fn has_null(value: &Value) -> bool {
    value.is_null() || value.as_object().is_some_and(|members| members.values().any(has_null))
}
