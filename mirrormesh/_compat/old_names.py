"""Every released name that has moved, and where it is now. A place is `module:name`, and loads on first use."""

MODULES = {
    "coordinator.crew": "coordinator.run_nodes",
    "mirrormesh.analysis": "mirrormesh.research.linear_rate",
    "mirrormesh.blas": "mirrormesh._base.blas_threads",
    "mirrormesh.continuous": "mirrormesh.research.continuous_time",
    "mirrormesh.control": "mirrormesh.network.control_messages",
    "mirrormesh.datasets": "mirrormesh.planning.datasets",
    "mirrormesh.dynamics": "mirrormesh.research.ode_system",
    "mirrormesh.gauge": "mirrormesh.monitoring.convergence",
    "mirrormesh.inference": "mirrormesh.monitoring.standard_errors",
    "mirrormesh.inlet": "mirrormesh.agent.incoming_link",
    "mirrormesh.limits": "mirrormesh._base.limits",
    "mirrormesh.mirrors": "mirrormesh.algorithms.mirrors",
    "mirrormesh.model": "mirrormesh._base.strict_model",
    "mirrormesh.objective": "mirrormesh.problems.local_objective",
    "mirrormesh.paper": "mirrormesh.research.paper_figure",
    "mirrormesh.planning": "mirrormesh.planning.plan",
    "mirrormesh.plugins": "mirrormesh._base.plugin_errors",
    "mirrormesh.problem": "mirrormesh.problems.definition",
    "mirrormesh.proximal": "mirrormesh.problems.local_solver",
    "mirrormesh.referee": "mirrormesh.monitoring.run_monitor",
    "mirrormesh.registry": "mirrormesh._base.registry",
    "mirrormesh.rounds": "mirrormesh.agent.round_machine",
    "mirrormesh.sampling": "mirrormesh.network.snapshots",
    "mirrormesh.scaling": "mirrormesh.problems.scaling",
    "mirrormesh.shard": "mirrormesh.problems.shard",
    "mirrormesh.splits": "mirrormesh.planning.splits",
    "mirrormesh.survey": "mirrormesh.problems.pooled_newton",
    "mirrormesh.topologies": "mirrormesh.network.topologies",
    "mirrormesh.tuning": "mirrormesh.planning.auto_settings",
    "mirrormesh.uniqueness": "mirrormesh.problems.solvability",
    "mirrormesh.wakeup": "mirrormesh.service.notifier",
    "mirrormesh.watch": "mirrormesh.monitoring.liveness",
    "mirrormesh.wire": "mirrormesh.network.frames",
    "node.lines": "node.peer_connections",
}
"""An old module offers every name of its successor."""

NAMES = {
    "coordinator.crew:Crew": "coordinator._compat:Crew",
    "coordinator.supervisor:Live": "mirrormesh.monitoring.life_cycle:ResumeState",
    "mirrormesh.dynamics:Dynamics": "mirrormesh.research.ode_system:OdeSystem",
    "mirrormesh.gauge:Gauge": "mirrormesh.monitoring.convergence:ConvergenceMeter",
    "mirrormesh.inlet:Inlet": "mirrormesh.agent.incoming_link:IncomingLink",
    "mirrormesh.inlet:Tally": "mirrormesh.agent.incoming_link:LinkCounters",
    "mirrormesh.planning:prober": "mirrormesh.planning.plan:summariser",
    "mirrormesh.plugins:check_shape": "mirrormesh.arrays:check_shape",
    "mirrormesh.plugins:checked_rowwise": "mirrormesh.losses:checked_rowwise",
    "mirrormesh.referee:Referee": "mirrormesh.monitoring.run_monitor:RunMonitor",
    "mirrormesh.rounds:Rounds": "mirrormesh.agent.round_machine:RoundMachine",
    "mirrormesh.shard:Probe": "mirrormesh.problems.shard:ShardSummary",
    "mirrormesh.simulator.world:COMPUTE_SECONDS": "mirrormesh.simulator.peer_network:COMPUTE_SECONDS",
    "mirrormesh.simulator.world:LATENCY_SECONDS": "mirrormesh.simulator.peer_network:LATENCY_SECONDS",
    "mirrormesh.survey:Prober": "mirrormesh.problems.pooled_newton:Summariser",
    "mirrormesh.survey:Quadratic": "mirrormesh.problems.pooled_newton:QuadraticModel",
    "mirrormesh.survey:survey": "mirrormesh.problems.pooled_newton:pooled_model",
    "mirrormesh.tables.table:ZIP": "mirrormesh.tables.archives:ZIP",
    "mirrormesh.tables.table:read_table": "mirrormesh.tables.formats:read_table",
    "mirrormesh.wakeup:Wakeup": "mirrormesh.service.notifier:Notifier",
    "mirrormesh.watch:Watch": "mirrormesh.monitoring.liveness:LivenessTracker",
    "node.lines:Line": "node.peer_connections:PeerConnection",
    "node.lines:PullLine": "node.peer_connections:PullConnection",
    "node.lines:StreamLine": "node.peer_connections:StreamConnection",
}
"""Names that were renamed, went elsewhere than their module did, or are now an adapter in this folder."""

MEMBERS = {
    "coordinator.supervisor:Supervisor": {"referee": "monitor"},
    "mirrormesh.agent.incoming_link:IncomingLink": {"tally": "counters"},
    "mirrormesh.agent.round_machine:RoundMachine": {"inlets": "incoming_links"},
    "mirrormesh.algorithms.mixing:Mixing": {"bend": "curvature_limit"},
    "mirrormesh.monitoring.liveness:LivenessTracker": {
        "stalled_seconds": "mirrormesh._compat.liveness:stalled_seconds"
    },
    "mirrormesh.monitoring.run_monitor:RunMonitor": {"watch": "liveness"},
    "mirrormesh.problems.local_objective:LocalObjective": {"bend_from": "curvature_from"},
    "mirrormesh.simulator.world:World": {"referee": "monitor"},
}
"""By class: an attribute's new name, which may be dotted, or the place of a function or property that stands in."""

KEYWORDS = {
    "coordinator.supervisor:Supervisor.__init__": {"referee": "monitor"},
    "node.exchange:Exchange.follow": {"inlet": "incoming"},
}
"""By method: an argument's new name."""
