"""The shop's experiments each try one idea in one place, which gives their name, title and team."""

from itertools import product

# Each place, as it ends a title, and the team that looks after it.
_PLACES = {
    "account": ("on the account page", "Customers"),
    "app": ("in the app", "Mobile"),
    "basket": ("in the basket", "Checkout"),
    "category": ("on category pages", "Browse"),
    "checkout": ("at checkout", "Checkout"),
    "email": ("in emails", "Marketing"),
    "home": ("on the home page", "Browse"),
    "offers": ("on the offers page", "Marketing"),
    "orders": ("in the order history", "Customers"),
    "product": ("on product pages", "Browse"),
    "search": ("in search results", "Browse"),
    "wishlist": ("in the wishlist", "Customers"),
}
_IDEAS = {
    "badges": "Bestseller badges",
    "banner": "A seasonal banner",
    "bundles": "Product bundles",
    "buttons": "Larger buttons",
    "carousel": "A carousel",
    "copy": "Shorter text",
    "countdown": "A delivery countdown",
    "coupons": "Coupons",
    "delivery": "Delivery dates",
    "filters": "Quick filters",
    "fonts": "New fonts",
    "gallery": "A photo gallery",
    "gifting": "Gift options",
    "guest": "Guest access",
    "help": "A help button",
    "layout": "A two-column layout",
    "lazy-load": "Lazy loading",
    "loyalty": "Loyalty points",
    "menu": "A simpler menu",
    "one-click": "One-click buying",
    "paging": "Numbered pages",
    "popup": "A newsletter pop-up",
    "prefetch": "Prefetching",
    "previews": "Quick previews",
    "pricing": "Unit prices",
    "ranking": "A new ranking",
    "ratings": "Star ratings",
    "redesign": "A redesign",
    "reminders": "Reminders",
    "returns": "A free-returns note",
    "reviews": "Customer reviews",
    "rewrite": "Rewritten code",
    "sharing": "Share buttons",
    "shortcuts": "Shortcuts",
    "sign-in": "A sign-in prompt",
    "sizing": "A size guide",
    "sorting": "New sort orders",
    "sticky-bar": "A sticky bar",
    "stock": "Stock levels",
    "suggestions": "Suggestions",
    "swatches": "Colour swatches",
    "tabs": "Tabs",
    "upsell": "Premium alternatives",
    "video": "Product videos",
    "wallet": "Wallet payments",
    "zoom": "Image zoom",
}
NAMES = ["-".join(pair) for pair in product(_PLACES, _IDEAS)]


def title_and_team(name: str) -> dict[str, str]:
    place, idea = name.removeprefix("aa-").split("-", 1)
    where, team = _PLACES[place]
    what = "An A/A test" if name.startswith("aa-") else _IDEAS[idea]
    return {"title": f"{what} {where}", "team": team}
