"""The `amset` command. Each of its commands loads its libraries only when it runs."""

import click

from amset_pipeline.cli import (
    alerts,
    analyze,
    backtest,
    create,
    impact,
    ingest,
    measure,
    nights,
    plan,
    results,
    simulate,
    sql,
    upkeep,
    withdraw,
)
from amset_pipeline.cli.progress import showing_progress
from warehouse.errors import AmsetError

COMMANDS = (
    *(create.demo, analyze.analyze, backtest.backtest),
    *(create.init, ingest.ingest, measure.measure),
    *(nights.fit, nights.run, nights.backfill),
    *(sql.sql, results.explain, impact.impact, plan.plan),
    *(upkeep.status, results.audit, alerts.alerts),
    *(withdraw.withdraw, upkeep.verify, upkeep.vacuum, upkeep.publish, simulate.simulate),
    nights.serve,
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # In the order that a new user meets them.

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly, as `amset sql … | head` needs.
        except (AmsetError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_status if isinstance(error, AmsetError) else 1)


@click.group(
    cls=_Commands, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="amset-pipeline")
@click.pass_context
def amset(context: click.Context) -> None:
    """Daily A/B test decisions that hold the false discovery rate under peeking.

    Start with `amset demo`. Exit status is 0 on success, 2 for a mistake in the input or the
    settings, and 1 otherwise.
    """
    if context.invoked_subcommand != "simulate":
        from tasks.runners.processes import spare_pandas

        spare_pandas()
    context.with_resource(showing_progress())
