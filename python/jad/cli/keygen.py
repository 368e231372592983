"""jad keygen"""

import click

from ..link.keys import write_key


@click.command()
@click.argument("file", default="network.key")
def command(file: str) -> None:
    """Make the key file that a network's nodes share.

    FILE is network.key by default. Whoever has the file can join the fronthaul, so keep it secret.
    """
    write_key(file)
    click.echo(f"Wrote {file}. Copy it to every node, and give it as --key.", err=True)
