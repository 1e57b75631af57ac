\ The production plan of shadow_prices.py.
Maximize
 profit: 180 tables + 70 chairs + 75 shelves
   - [ 0.4 tables^2 + 0.08 chairs^2 + 0.12 shelves^2 ] / 2
Subject To
 wood:     30 tables +   8 chairs +  12 shelves <= 9000
 labour:    6 tables +   3 chairs +   2 shelves <= 2100
 varnish: 0.5 tables + 0.2 chairs + 0.3 shelves <= 400
End
