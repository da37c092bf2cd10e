\ The model of bakery.mps in the LP format. The best plan is BREAD = 4, CAKE = 5, for 27.
Maximize
 PROFIT: 3 BREAD + 5 CAKE - 10
Subject To
 OVEN: BREAD + 2 CAKE <= 14
 FLOUR: 2 BREAD + 2 CAKE <= 18
 ORDERS: BREAD + CAKE >= 2.5
Bounds
 0 <= CAKE <= 6
End
