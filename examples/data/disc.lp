\ The point of a disc that is nearest to (3, 4).
Minimize
 distance: - 6 x - 8 y + [ 2 x ^ 2 + 2 y ^ 2 ] / 2 + 25
Subject To
 disc: [ x ^ 2 + y ^ 2 ] <= 1
End
