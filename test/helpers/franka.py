"""A stand-in for a Franka, by the sources of franka_ros2 3.4.0 and libfranka 0.20.4."""

from rclpy.action import ActionServer

HARDWARE = "FrankaHardwareInterface"
CONTROLLER = "fr3_arm_controller"


class FrankaStandIn:
    """Its modes have libfranka's names. It takes commands only while it is "Idle"."""

    def __init__(self, mode):
        self.mode = mode
        self.thresholds = None
        self.recoveries = 0
        self.hardware_active = True

    def set_thresholds(self, fields):
        """Returns None, or libfranka's refusal."""
        if self.mode != "Idle":
            return (
                "libfranka: Set Collision Behavior command rejected: command not possible in the "
                f'current mode ("{self.mode}")!'
            )
        self.thresholds = fields
        return None

    def recover(self):
        """Returns whether it worked. A pressed stop button or closed brakes need a person."""
        self.recoveries += 1
        if self.mode == "Reflex":
            self.mode = "Idle"
        return self.mode == "Idle"

    def serve(self, node):
        """Offers franka_hardware's service and action. It needs franka_msgs."""
        from franka_msgs.action import ErrorRecovery
        from franka_msgs.srv import SetFullCollisionBehavior

        def set_thresholds(request, response):
            fields = {n: getattr(request, n).tolist() for n in request.get_fields_and_field_types()}
            response.error = self.set_thresholds(fields) or ""
            response.success = not response.error
            return response

        def recover(handle):
            handle.succeed() if self.recover() else handle.abort()
            return ErrorRecovery.Result()

        name = "service_server/set_full_collision_behavior"
        node.create_service(SetFullCollisionBehavior, name, set_thresholds)
        ActionServer(node, ErrorRecovery, "action_server/error_recovery", recover)

    def serve_controller_manager(self, node):
        """Offers the services that a recovery calls. It needs controller_manager_msgs."""
        from controller_manager_msgs import msg, srv

        def list_hardware(_request, response):
            plugin = f"franka_hardware/{HARDWARE}"
            component = msg.HardwareComponentState(name=HARDWARE, plugin_name=plugin)
            active, unconfigured = 3, 1
            component.state.id = active if self.hardware_active else unconfigured
            response.component = [component]
            return response

        def activate_hardware(_request, response):
            response.ok = self.hardware_active = self.mode == "Idle"
            return response

        def list_controllers(_request, response):
            kind = "joint_trajectory_controller/JointTrajectoryController"
            controller = msg.ControllerState(name=CONTROLLER, type=kind, state="inactive")
            if self.mode == "Move":
                controller.state, controller.claimed_interfaces = "active", ["fr3_joint1/effort"]
            response.controller = [controller]
            return response

        def switch(_request, response):
            response.ok = self.hardware_active and self.mode == "Idle"
            if response.ok:
                self.mode = "Move"
            return response

        for kind, name, callback in (
            (srv.ListHardwareComponents, "list_hardware_components", list_hardware),
            (srv.SetHardwareComponentState, "set_hardware_component_state", activate_hardware),
            (srv.ListControllers, "list_controllers", list_controllers),
            (srv.SwitchController, "switch_controller", switch),
        ):
            node.create_service(kind, f"controller_manager/{name}", callback)
