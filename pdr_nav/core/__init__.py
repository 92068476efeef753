"""The algorithms. Nothing here touches ROS, files or a clock."""
