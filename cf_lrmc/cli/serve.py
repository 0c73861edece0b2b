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
) -> None:
    """Serve a model file over HTTP. Set CF_LRMC_TOKEN to require a bearer token."""
    uvicorn, _ = (import_extra(name, "serve", "The service") for name in ("uvicorn", "fastapi"))
    from cf_lrmc.serving.app import create_app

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
    config = uvicorn.Config(create_app(live, token), access_log=False)
    with listener, live.watching():
        uvicorn.Server(config).run([listener])


def exposure(address: str, token: str) -> str | None:
    if token or ipaddress.ip_address(address).is_loopback:
        return None
    return f"Anyone who can reach {address} can read every user's list. Set {TOKEN_VARIABLE}."
