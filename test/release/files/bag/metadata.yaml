rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1000000000000
  duration:
    nanoseconds: 10050000000
  message_count: 649
  topics_with_message_count:
  - topic_metadata:
      name: /odom
      type: nav_msgs/msg/Odometry
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n    sec: 9223372036\n\
        \    nsec: 854775807\n  liveliness_lease_duration:\n    sec: 9223372036\n\
        \    nsec: 854775807\n"
      type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
    message_count: 201
  - topic_metadata:
      name: /ground_truth
      type: nav_msgs/msg/Odometry
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n    sec: 9223372036\n\
        \    nsec: 854775807\n  liveliness_lease_duration:\n    sec: 9223372036\n\
        \    nsec: 854775807\n"
      type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
    message_count: 202
  - topic_metadata:
      name: /reference
      type: trajectory_msgs/msg/MultiDOFJointTrajectory
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 1\n  reliability: 1\n  durability:\
        \ 1\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n    sec: 9223372036\n\
        \    nsec: 854775807\n  liveliness_lease_duration:\n    sec: 9223372036\n\
        \    nsec: 854775807\n"
      type_description_hash: RIHS01_3a18fd095292a65cfde8833c72985a30af981f3ec44494655c6267262b443a4a
    message_count: 1
  - topic_metadata:
      name: /thrust
      type: geometry_msgs/msg/WrenchStamped
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n    sec: 9223372036\n\
        \    nsec: 854775807\n  liveliness_lease_duration:\n    sec: 9223372036\n\
        \    nsec: 854775807\n"
      type_description_hash: RIHS01_8dc3deaf06b2ab281f9f9a742a8961c328ca7cec16e3fd6586d3a5c83fa78f77
    message_count: 202
  - topic_metadata:
      name: /diagnostics
      type: diagnostic_msgs/msg/DiagnosticArray
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 10\n  reliability: 1\n  durability:\
        \ 2\n  liveliness: 1\n  avoid_ros_namespace_conventions: false\n  deadline:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n    sec: 9223372036\n\
        \    nsec: 854775807\n  liveliness_lease_duration:\n    sec: 9223372036\n\
        \    nsec: 854775807\n"
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
    message_count: 43
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000000
    duration:
      nanoseconds: 10050000000
    message_count: 649
  custom_data: null
  ros_distro: ''
