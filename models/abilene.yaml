format: optnet/1
description: The Abilene backbone at 10 Gbit/s a link, with its 10 largest demands as players.
# Topology and traffic: SNDlib (Orlowski, Pióro, Tomaszewski, Wessäly; traffic by Yin Zhang), via topohub.
# topohub gives no capacities, so every link is assumed to carry 10 each way. Rates are in Gbit/s.
network: topohub:sndlib/abilene
capacity: 10
top: 10
demand_as: none  # demands only pick the players, who then take all that they can get
