"""The `npasa` command."""

# Each is a click command of that name, in the module of that name.
COMMANDS = {
    "solve": "Solve a model: .nl, .yaml, .yml or .json.",
    "sweep": "Solve a model for each value of a parameter or an option.",
    "check": "Recheck any solver's answer against its model.",
    "convert": "Write a spec as .nl, .row and .col, for any other solver.",
    "batch": "Solve many models, on this machine or a cluster.",
}
WORKER_MODULE = "npasa_cli.cli.batch_worker"
