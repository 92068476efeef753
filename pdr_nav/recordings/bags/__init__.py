"""ROS bags, without ROS.

Bags are written with the rosbags library, but read here, front to back. The library needs the index
at a bag's end, which a killed recorder never writes, and rosdep cannot install it.
"""
