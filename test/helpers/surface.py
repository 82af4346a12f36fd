"""The public surface as lines of text, each of which a user's program may rely on."""

import ast
import inspect
import re
from importlib import import_module

import typer

from ftl_planner_ros.cli.commands import app

from helpers.folders import ROOT

PACKAGE = ROOT / "ftl_planner_ros"
# Of these classes, only the members named here are public.
_MEMBERS = {
    "Planner": "__init__ from_config plan use_library warm_up robot library base_frame",
    "Robot": "from_config tip_from_pulls shapes name length_m config",
}


def python():
    for name in ("api", "nodes.client", "errors"):
        module = import_module(f"ftl_planner_ros.{name}")
        classes = [key for key, value in vars(module).items() if key.endswith("Error")]
        for key in getattr(module, "__all__", classes):
            yield from _describe(f"{name}.{key}", getattr(module, key))


def _describe(name, thing):
    yield name
    if inspect.isclass(thing):
        yield from _describe_class(name, thing)
    elif inspect.isfunction(thing) or inspect.ismethod(thing):
        arguments = [a for a in inspect.signature(thing).parameters.values() if a.name != "self"]
        arguments = [a for a in arguments if not a.name.startswith("_")]
        # A new argument without a default breaks every call, so these share a line.
        required = [a.name for a in arguments if a.default is a.empty and "VAR" not in a.kind.name]
        yield f"{name} requires ({', '.join(required)})"
        for place, argument in enumerate(arguments):
            where = f"at {place}" if "POSITIONAL" in argument.kind.name else "by name"
            yield f"{name}({argument.name}) {where}"


def _describe_class(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGE.name)]
    yield from (f"{name} is a {base.__name__}" for base in ours[1:])
    if issubclass(kind, Exception):
        yield f"{name}.code = {kind.code}"
    members = {*vars(kind), *inspect.get_annotations(kind)}
    members |= set(re.findall(r"self\.(\w+)(?=[:,]| =)", inspect.getsource(kind)))
    public = {m for m in members if not m.startswith("_") or m in ("__init__", "__enter__")}
    if kind.__name__ in _MEMBERS:
        public &= set(_MEMBERS[kind.__name__].split())
    for member in sorted(public):
        yield from _describe(f"{name}.{member}", getattr(kind, member, None))


def commands(command=None, name="ftl"):
    command = command or typer.main.get_command(app)
    yield name
    yield f"{name} requires ({', '.join(p.opts[0] for p in command.params if p.required)})"
    for place, parameter in enumerate(command.params):
        if parameter.param_type_name == "argument":
            yield f"{name} argument {place}"
        else:
            value = "" if parameter.is_flag else " VALUE"
            yield from (f"{name} {o}{value}" for o in parameter.opts + parameter.secondary_opts)
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def programs():
    modules = re.search(r"foreach\(module ([^)]*)\)", (ROOT / "CMakeLists.txt").read_text())[1]
    for module in modules.split():
        assert callable(import_module(f"ftl_planner_ros.{module}").main)
        yield module.rpartition(".")[2]


def launch_arguments():
    """From the source, since a pip install has no `launch`."""
    shared = ast.parse((PACKAGE / "bringup" / "launching.py").read_text())
    functions = {node.name: node for node in shared.body if isinstance(node, ast.FunctionDef)}

    def declared(tree):
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            name = getattr(call.func, "id", "")
            if name == "DeclareLaunchArgument":
                yield call.args[0].value
            elif name in functions:
                yield from declared(functions[name])

    for file in sorted((ROOT / "launch").glob("*.py")):
        yield from (f"{file.name} {name}" for name in declared(ast.parse(file.read_text())))


def interfaces():
    """A field's place counts, since a new one may only come at the end."""
    for file in sorted(f for kind in ("msg", "srv", "action") for f in (ROOT / kind).iterdir()):
        for part, text in enumerate(re.sub("#.*", "", file.read_text()).split("---")):
            lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
            fields = [line for line in lines if not re.search(r"\w=", line)]
            for line in lines:
                place = f" at {fields.index(line)}" if line in fields else ""
                yield f"{file.name} part {part}: {line}{place}"


def parameter_tables():
    for file in sorted(PACKAGE.glob("*/*.py")):
        if re.search(r"(?m)^PARAMETERS = ", file.read_text()):
            yield (
                file.stem,
                import_module(f"{PACKAGE.name}.{file.parent.name}.{file.stem}").PARAMETERS,
            )


def parameters():
    for node, table in parameter_tables():
        for name, parameter in table.items():
            yield f"{node} {name}: {type(parameter.default).__name__}"
            if not parameter.read_only:
                yield f"{node} {name} can be set while it runs"


def ros_names(node, names):
    """What the running nodes of these names offer and listen to, seen from `node`."""
    namespace = node.get_namespace()
    questions = {
        "publishes": node.get_publisher_names_and_types_by_node,
        "subscribes to": node.get_subscriber_names_and_types_by_node,
        "serves": node.get_service_names_and_types_by_node,
    }
    for name in set(names) & {
        n for n, at in node.get_node_names_and_namespaces() if at == namespace
    }:
        for verb, ask in questions.items():
            for topic, (kind,) in ask(name, namespace):
                by_rclpy = kind.startswith(("rcl_interfaces", "type_description", "action_msgs"))
                if not by_rclpy and not kind.endswith(("_GetResult", "_FeedbackMessage")):
                    topic = topic.removeprefix(f"{namespace}/").removesuffix("/_action/send_goal")
                    yield f"{name} {verb} {topic}: {kind.removesuffix('_SendGoal')}"
