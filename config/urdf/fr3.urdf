<?xml version="1.0"?>
<!-- Kinematics and limits as published in franka_description 1.0.1.
     Each cylinder with its two spheres is a capsule. Together they enclose the link's published
     collision meshes, of both the FR3 and the Panda. -->
<robot name="fr3">
  <link name="fr3_link0">
    <collision><origin xyz="0.0075 0.0005 0.0595" rpy="0 0.322416 -3.075024"/><geometry><cylinder radius="0.083" length="0.047445"/></geometry></collision>
    <collision><origin xyz="0.015 0.001 0.037"/><geometry><sphere radius="0.083"/></geometry></collision>
    <collision><origin xyz="0 0 0.082"/><geometry><sphere radius="0.083"/></geometry></collision>
    <collision><origin xyz="-0.025 0 0.0595" rpy="0 1.558297 1.570796"/><geometry><cylinder radius="0.087" length="0.080006"/></geometry></collision>
    <collision><origin xyz="-0.025 -0.04 0.059"/><geometry><sphere radius="0.087"/></geometry></collision>
    <collision><origin xyz="-0.025 0.04 0.06"/><geometry><sphere radius="0.087"/></geometry></collision>
    <collision><origin xyz="-0.0985 -0.002 0.025" rpy="0 1.570796 -1.582991"/><geometry><cylinder radius="0.062" length="0.082006"/></geometry></collision>
    <collision><origin xyz="-0.098 0.039 0.025"/><geometry><sphere radius="0.062"/></geometry></collision>
    <collision><origin xyz="-0.099 -0.043 0.025"/><geometry><sphere radius="0.062"/></geometry></collision>
  </link>
  <link name="fr3_link1">
    <collision><origin xyz="0 -0.027 -0.07" rpy="0 2.773462 1.570796"/><geometry><cylinder radius="0.078" length="0.150053"/></geometry></collision>
    <collision><origin xyz="0 -0.054 0"/><geometry><sphere radius="0.078"/></geometry></collision>
    <collision><origin xyz="0 0 -0.14"/><geometry><sphere radius="0.078"/></geometry></collision>
  </link>
  <link name="fr3_link2">
    <collision><origin xyz="0 -0.07 0.027" rpy="0 1.929567 -1.570796"/><geometry><cylinder radius="0.077" length="0.153792"/></geometry></collision>
    <collision><origin xyz="0 0.002 0.054"/><geometry><sphere radius="0.077"/></geometry></collision>
    <collision><origin xyz="0 -0.142 0"/><geometry><sphere radius="0.077"/></geometry></collision>
  </link>
  <link name="fr3_link3">
    <collision><origin xyz="0.042 0.0215 -0.041" rpy="0 2.29091 -2.687514"/><geometry><cylinder radius="0.071" length="0.124342"/></geometry></collision>
    <collision><origin xyz="0.084 0.042 0"/><geometry><sphere radius="0.071"/></geometry></collision>
    <collision><origin xyz="0 0.001 -0.082"/><geometry><sphere radius="0.071"/></geometry></collision>
  </link>
  <link name="fr3_link4">
    <collision><origin xyz="-0.0405 0.0415 0.022" rpy="0 1.910611 2.34429"/><geometry><cylinder radius="0.07" length="0.126008"/></geometry></collision>
    <collision><origin xyz="0.001 -0.001 0.043"/><geometry><sphere radius="0.07"/></geometry></collision>
    <collision><origin xyz="-0.082 0.084 0.001"/><geometry><sphere radius="0.07"/></geometry></collision>
  </link>
  <link name="fr3_link5">
    <collision><origin xyz="0 0.011 -0.2015" rpy="0 0.572966 1.570796"/><geometry><cylinder radius="0.071" length="0.036892"/></geometry></collision>
    <collision><origin xyz="0 0.001 -0.217"/><geometry><sphere radius="0.071"/></geometry></collision>
    <collision><origin xyz="0 0.021 -0.186"/><geometry><sphere radius="0.071"/></geometry></collision>
    <collision><origin xyz="-0.0005 0.04 -0.111" rpy="0 0.082015 1.735945"/><geometry><cylinder radius="0.072" length="0.074250"/></geometry></collision>
    <collision><origin xyz="0 0.037 -0.148"/><geometry><sphere radius="0.072"/></geometry></collision>
    <collision><origin xyz="-0.001 0.043 -0.074"/><geometry><sphere radius="0.072"/></geometry></collision>
    <collision><origin xyz="0 0.0625 -0.018" rpy="0 2.976444 -1.570796"/><geometry><cylinder radius="0.072" length="0.030414"/></geometry></collision>
    <collision><origin xyz="0 0.065 -0.003"/><geometry><sphere radius="0.072"/></geometry></collision>
    <collision><origin xyz="0 0.06 -0.033"/><geometry><sphere radius="0.072"/></geometry></collision>
  </link>
  <link name="fr3_link6">
    <collision><origin xyz="0.0445 -0.01 0.004" rpy="0 1.458228 2.959717"/><geometry><cylinder radius="0.057" length="0.089022"/></geometry></collision>
    <collision><origin xyz="0.088 -0.018 -0.001"/><geometry><sphere radius="0.057"/></geometry></collision>
    <collision><origin xyz="0.001 -0.002 0.009"/><geometry><sphere radius="0.057"/></geometry></collision>
    <collision><origin xyz="0.043 0.03 0.0045" rpy="0 1.449503 -2.918116"/><geometry><cylinder radius="0.053" length="0.090912"/></geometry></collision>
    <collision><origin xyz="0.087 0.04 -0.001"/><geometry><sphere radius="0.053"/></geometry></collision>
    <collision><origin xyz="-0.001 0.02 0.01"/><geometry><sphere radius="0.053"/></geometry></collision>
  </link>
  <link name="fr3_link7">
    <collision><origin xyz="0.0135 0.014 0.0775" rpy="0 1.366296 0.798731"/><geometry><cylinder radius="0.051" length="0.054166"/></geometry></collision>
    <collision><origin xyz="-0.005 -0.005 0.072"/><geometry><sphere radius="0.051"/></geometry></collision>
    <collision><origin xyz="0.032 0.033 0.083"/><geometry><sphere radius="0.051"/></geometry></collision>
  </link>
  <link name="fr3_link8"/>
  <joint name="fr3_joint1" type="revolute">
    <parent link="fr3_link0"/>
    <child link="fr3_link1"/>
    <origin xyz="0 0 0.333" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.7437" upper="2.7437" velocity="2.62" effort="87"/>
  </joint>
  <joint name="fr3_joint2" type="revolute">
    <parent link="fr3_link1"/>
    <child link="fr3_link2"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.7837" upper="1.7837" velocity="2.62" effort="87"/>
  </joint>
  <joint name="fr3_joint3" type="revolute">
    <parent link="fr3_link2"/>
    <child link="fr3_link3"/>
    <origin xyz="0 -0.316 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9007" upper="2.9007" velocity="2.62" effort="87"/>
  </joint>
  <joint name="fr3_joint4" type="revolute">
    <parent link="fr3_link3"/>
    <child link="fr3_link4"/>
    <origin xyz="0.0825 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0421" upper="-0.1518" velocity="2.62" effort="87"/>
  </joint>
  <joint name="fr3_joint5" type="revolute">
    <parent link="fr3_link4"/>
    <child link="fr3_link5"/>
    <origin xyz="-0.0825 0.384 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.8065" upper="2.8065" velocity="5.26" effort="12"/>
  </joint>
  <joint name="fr3_joint6" type="revolute">
    <parent link="fr3_link5"/>
    <child link="fr3_link6"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="0.5445" upper="4.5169" velocity="4.18" effort="12"/>
  </joint>
  <joint name="fr3_joint7" type="revolute">
    <parent link="fr3_link6"/>
    <child link="fr3_link7"/>
    <origin xyz="0.088 0 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0159" upper="3.0159" velocity="5.26" effort="12"/>
  </joint>
  <joint name="fr3_joint8" type="fixed">
    <parent link="fr3_link7"/>
    <child link="fr3_link8"/>
    <origin xyz="0 0 0.107" rpy="0 0 0"/>
  </joint>
</robot>
