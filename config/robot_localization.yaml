# robot_localization's ekf_node on pdr_nav's odometry. robot_localization.launch.py sets the frames.
/**/ekf_filter_node:
  ros__parameters:
    frequency: 20.0
    sensor_timeout: 0.5
    two_d_mode: false  # stairs
    publish_tf: true  # odom to base_link, which pdr_nav then leaves alone
    print_diagnostics: true
    reset_on_time_jump: true

    # The pose as well as the twist: the twist is the last step's, so its sum misses the track.
    odom0: odom
    odom0_config: [true,  true,  true,   # x, y, z
                   true,  true,  true,   # roll, pitch, yaw
                   true,  true,  true,   # their rates, in base_link
                   true,  true,  true,
                   false, false, false]  # acceleration
    odom0_differential: false
    odom0_queue_size: 50

    # The diagonal, in the same order. A person changes speed and direction within one step, so
    # these are far above the defaults, which suit a wheeled robot.
    process_noise_covariance: [1.0,  1.0,  0.2,
                               0.01, 0.01, 1.0,
                               2.0,  2.0,  0.5,
                               0.01, 0.01, 2.0,
                               0.001, 0.001, 0.001]

    # Add other sensors here. Leave out imu/data: its readings are in the odometry already, and it
    # swings with the limb that wears it.
