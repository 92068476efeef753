"""The ROS 2 nodes: thin wrappers around the stages, and the only code that imports ROS."""
