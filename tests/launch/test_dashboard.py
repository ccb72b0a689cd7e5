import json

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from tickcrew.launch.dashboard import dashboard


def leaves(tree, path=()):
    if not isinstance(tree, dict | list):
        return set() if tree is None else {(path, tree)}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {leaf for key, branch in branches for leaf in leaves(branch, (*path, key))}


def unknown_to_grafana(board):
    """Its generated models drop each field that is not in its schema."""
    register_default_plugins()
    return leaves(board) - leaves(json.loads(JSONEncoder().encode(Dashboard.from_json(board))))


def test_grafanas_own_models_know_every_field_and_unit():
    board = dashboard()
    assert unknown_to_grafana(board) == set()
    used = {panel["fieldConfig"]["defaults"]["unit"] for panel in board["panels"]}
    assert used <= {unit for unit in vars(units).values() if isinstance(unit, str)}
    board["panels"][0]["targets"][0]["legend"] = "misspelt"
    assert len(unknown_to_grafana(board)) == 1
