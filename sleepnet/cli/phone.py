"""`sleepnet phone`: write a page that runs a model in a phone's browser."""

from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

from sleepnet.cli.console import warn
from sleepnet.cli.usage import new_parser
from sleepnet.deploy.site import write_site
from sleepnet.runtime.server import open_server


def main(argv: list[str]) -> int:
    parser = new_parser(
        "phone", "Write an installable page that scores nights on a phone and sends nothing."
    )
    parser.add_argument("model", metavar="MODEL", help="an exported file, its folder or a name")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the page's folder")
    parser.add_argument("--serve", action="store_true", help="then serve it until interrupted")
    parser.add_argument("--host", default="127.0.0.1", help="to serve on (default: %(default)s)")
    parser.add_argument("--port", type=int, default=8000, help="to serve on (default: %(default)s)")
    options = parser.parse_args(argv)

    files = write_site(options.model, options.out)
    print(f"Wrote the page to {options.out}.")
    if not options.serve:
        print("Add --serve to open it here, or copy the folder to any HTTPS host.")
        return 0
    with open_server(options.out, files, host=options.host, port=options.port) as server:
        address, port = server.socket.getsockname()
        if not ip_address(address).is_loopback:
            warn(
                "Anyone on this network can fetch the page and its model. "
                "Bluetooth, the microphone and offline use need HTTPS or localhost."
            )
        print(f"Serving at http://{address}:{port}/ until Ctrl-C.", flush=True)
        with suppress(KeyboardInterrupt):
            server.serve_forever()
    return 0
