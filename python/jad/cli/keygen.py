"""jad keygen"""

import click

from ..link.keys import write_device_key, write_key
from ._options import refuse_if_given


def _address(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else int(text, 0)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a whole number, such as 5 or 0x1a2b3c4d") from None


@click.command()
@click.argument("file", required=False)
@click.option("--user", metavar="ADDRESS", callback=_address, help="Derive the key of the device with this address.")
@click.option("--key", metavar="FILE", default="network.key", help="With --user: the network's key.")
def command(file: str | None, user: int | None, key: str) -> None:
    """Make a network's key, or derive a device's key from it.

    FILE is the new file. By default, it is network.key, or user-ADDRESS.key for a device. Whoever has the network's key
    can join the fronthaul and derive every device's key, so keep it secret.
    """
    if user is None:
        refuse_if_given(["key"], "is for --user")
        file = "network.key" if file is None else file
        write_key(file)
        click.echo(f"Wrote {file}. Copy it to every node except the users, and give it as --key.", err=True)
    else:
        file = f"user-{user}.key" if file is None else file
        write_device_key(file, key, user)
        click.echo(f"Wrote {file}. Copy it to that device alone, and give it as --key.", err=True)
