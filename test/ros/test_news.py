"""Which refusals the view still shows."""

import pytest
import rclpy

from ftl_planner_ros.msg import PlannedMotion, Refusal
from ftl_planner_ros.ros.display.news import PLAN, RUN, News
from ftl_planner_ros.ros.display.reports import Reporter

from helpers.ros_harness import running

pytestmark = pytest.mark.processes


def test_a_refusal_stands_until_something_newer_or_a_restart_and_a_late_listener_agrees():
    with running() as graph:

        def start(name, topic):
            node = rclpy.create_node(name, namespace=graph.namespace, context=graph.node.context)
            return Reporter(node, "fr3_link0", topic)

        def fail(reporter, words):
            reporter.refusal(ValueError(words), Refusal(from_executor=reporter is executor))

        def stand(*words):
            for news in (early, News(graph.node)):
                graph.wait_until(
                    lambda n=news: {r.message for r in n.refusals().values()} == {*words}
                )

        early, planner, executor = News(graph.node), start("planner", PLAN), start("executor", RUN)
        fail(planner, "too long")
        stand("too long")
        fail(executor, "jammed")
        stand("jammed")
        fail(planner, "too far")
        stand("jammed", "too far")
        planner.motion(PlannedMotion(), None)
        stand("jammed")
        executor.motion(PlannedMotion(), None)
        stand()
        fail(planner, "too narrow")
        stand("too narrow")
        successor = start("planner", PLAN)  # while the old publisher lingers, as after a kill
        graph.wait_until(lambda: not early.refusals())
        fail(successor, "too bent")
        graph.wait_until(early.refusals)
