"""The products, one to a file."""

from jaxrates.trades.product import Product
from jaxrates.trades.products.bonds import Bonds, FloatingBonds
from jaxrates.trades.products.callable_bonds import CallableBonds
from jaxrates.trades.products.callables import Bermudans
from jaxrates.trades.products.caps import BondOptions, Caps
from jaxrates.trades.products.cms import CmsCoupons, CmsOptions, CmsSpreads
from jaxrates.trades.products.fees import Fees
from jaxrates.trades.products.limits import CmsCouponCaps, CmsCouponFloors, CouponCaps, CouponFloors
from jaxrates.trades.products.linear import Linear
from jaxrates.trades.products.par_yield import ParYieldSwaptions
from jaxrates.trades.products.swaptions import Swaptions
from jaxrates.trades.products.zero_coupon import ZeroCouponSwaps

PRODUCTS: tuple[type[Product], ...] = (
    Linear,
    Caps,
    BondOptions,
    Swaptions,
    ParYieldSwaptions,
    CmsCoupons,
    CmsOptions,
    CmsSpreads,
    CouponFloors,
    CouponCaps,
    CmsCouponFloors,
    CmsCouponCaps,
    Bermudans,
    Bonds,
    FloatingBonds,
    CallableBonds,
    ZeroCouponSwaps,
    Fees,
)
TYPES = {each.name: each for product in PRODUCTS for each in product.types}
