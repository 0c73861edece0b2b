"""`cf-lrmc serve`"""

import ipaddress
import os
import socket
from typing import Annotated

import typer

from cf_lrmc.cli.options import Model
from cf_lrmc.cli.output import say
from cf_lrmc.errors import ParameterError, import_extra
from cf_lrmc.serving.live_model import LiveModel

TOKEN_VARIABLE = "CF_LRMC_TOKEN"


def serve(
    model: Model,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="PORT", help="0 takes any free port.")
    ] = 8000,
    workers: Annotated[
        int,
        typer.Option(min=1, max=256, metavar="N", help="Processes, each with a copy of the model."),
    ] = 1,
    access_log: Annotated[
        bool, typer.Option("--access-log", help="Print a line of JSON for each request.")
    ] = False,
) -> None:
    """Serve a model file over HTTP. Set CF_LRMC_TOKEN to require a bearer token."""
    for name in ("uvicorn", "fastapi", "prometheus_client"):
        import_extra(name, "serve", "The service")
    from cf_lrmc.serving import server

    token, live = os.environ.get(TOKEN_VARIABLE, "").strip(), LiveModel(model)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise ParameterError(
            f"Cannot listen on {host}:{port}: {error}. Try another --port or --host."
        ) from error
    # Inherited by each connection. Without it, a reply's body waits for its header's receipt.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, port = listener.getsockname()[:2]
    if warning := exposure(address, token):
        say(f"warning: {warning}")
    say(f"Serving {model} at http://{f'[{host}]' if ':' in host else host}:{port}")
    with listener:
        if workers == 1:
            return server.run(live, listener, token=token, access_log=access_log)
        del live  # it has shown that the file is sound
        return server.run_workers(model, listener, workers, token=token, access_log=access_log)


def exposure(address: str, token: str) -> str | None:
    if token or ipaddress.ip_address(address).is_loopback:
        return None
    return f"Anyone who can reach {address} can read every user's list. Set {TOKEN_VARIABLE}."
