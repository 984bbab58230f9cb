"""The words of price lists in English, Spanish, Portuguese, French, German and Italian.

The commonest Korean, Japanese, Chinese and Russian headings are here too.
Each is in lower case and without accents. A pattern has to match whole words.
"""

from hydraulics.units import FOOT, INCH

# The words of headings.
_DIAMETER = r"diam\w*|dia|durchmesser|관경|구경|직경|지름|규격|口径|管径|直径|规格|диаметр"
# Where these are spoken, pipe may be sold in inches but is never priced by the foot.
METRIC_PRICE = r"precios?|cost[eo]s?|precos?|custos?|prix|couts?|preise?|kosten|prezz[oi]|costi|tarif\w*|valor|pvp|pu|ep|단가|가격|공사비|単価|価格|单价|价格|цена|стоимость"

MEANINGS = {
    "diameter": rf"{_DIAMETER}|d|ø|sizes?|tamano|tamanho|taille|grosse|dimensione?|calibre|bitola|medida|misura|abmessung(en)?|dimensions|dimensioni|dimensao|medidas|\w*rohrdurchmesser",
    "internal": r"intern\w*|interi\w*|inner\w*|inside|int|innen\w*|bore|di|id|lichte\w*|hydraulic|내경|内径|внутреннии",
    "outside": r"extern\w*|exteri\w*|estern\w*|outer|outside|ext|aussen\w*|od|da|외경|外径|наружныи",
    "nominal": r"nominal\w*|nom|nenn(weite|durchmesser|grosse)|dn|nd|nb|nw|nps|호칭(경|지름)?|呼ひ径",
    "wall": r"wall|thickness|thk|wt|espesor|pared|espessura|parede|epaisseur|paroi|wand(starke|dicke|staerke)?|spessore|parete|두께|壁厚",
    "sdr": r"sdr|dr|rde",
    "price": rf"prices?|pricing|costs?|rates?|{METRIC_PRICE}|\w+(preis|kosten)",
    "total": r"totals?|totale|gesamt\w*|summe|sum|somme|suma|soma|installed|all-in|amount|importe|montant|importo|betrag|extension|extended|ext[dn]|subtotal|gp|합계|금액",
    "part": r"supply|install(ation)?|laying|lay|plant|equipment|jointing|bedding|testing|reinstate|restoration|surfacing|paving|profit|contingency|transport\w*|maquinaria|equipos?|relleno|reposicion|reaterro|remblai|refection|gerate?|oberflache|noli|rinterro|ripristino|재료비|노무비|경비|labou?r|excavation|trench(ing)?|backfill|reinstatement|fittings|delivery|freight|overheads?|suministro|instalacion|colocacion|montaje|obra|excavacion|fornecimento|instalacao|assentamento|escavacao|fourniture|pose|terrassement|oeuvre|lieferung|verlegung|einbau|montage|lohn|tiefbau|fornitura|posa|scavo|manodopera",
    "roughness": r"rough\w*|rugos\w*|rauh?(ig|h)?[hk]?eit\w*|scabrezza|asperezza|조도(계수)?|유속계수",
    "H-W": r"hazen|williams|hw|c|chw",
    "D-W": r"darcy|weisbach|colebrook|dw|ks|kb|k|ε|epsilon",
    "C-M": r"manning'?s?|chezy",
    "material": r"materials?|materiales|materiais|materiaux?|materiale|matiere|werkstoff|mat|관종|재질|管種|材質|材质|материал",
    "unit": r"units?|uom|unidad|unidade|unite|einheit|me|unita|um|ud|und|unid|un|u|eh|udm|measure|단위|単位|单位",
    "length": r"length|lengths|longitud|comprimento|longueur|(?!flange)\w*lange|lunghezza",
    "quantity": r"quantity|qty|cantidad|cant|quantidade|qtd|quantite|qte|menge|anzahl|quantita|qta|quantities|quant|qtde|medicion|수량",
    "factor": r"discount|rebate|markup|multiplier|descuento|desconto|remise|rabatt|sconto",
    "class": r"pn|class|clase|classe|klasse|series?|schedule|sch|rating|pressure|presion|pressao|pression|\w*druck\w*|pressione",
    "aside": r"weight|mass|peso|poids|gewicht|code|codigo|codice|sku|ref\w*|item|art\w*|pos|position|no|nr|num\w*|index|option|row|stock|hand|status|notes?|notas?|remarks?|comments?|obs\w*|bemerkung\w*|supplier|date|year|life|carbon|co|sr|sl|codes|n|oz|비고|번호",
    "description": r"descri\w*|discriminacao|designa\w*|denomina\w*|bezeichnung|beschreibung|\w*text|leistung|libelle|resumen|concepto|particulars|activity|product\w*|produ[ik]?to?|prodotto|name|nombre|nome|type?|tipo|품명",
    "piece": r"packs?|coils?|rolls?|sticks?|joints?|rollos?|rolos?|bobinas?|barr[ae]s?|couronnes?|ringbund|stangen?|rotol[oi]",
    "currency": r"currency|moneda|moeda|devise|wahrung|valuta",
    "taxed": r"taxed|gross|brutto",
    "preferred": r"net|netto|neto|liquido|average|avg|mean|weighted|promedio|medio|mediano?|moyen|mittel\w*",
    "extreme": r"low(est)?|high(est)?|max(imum)?|minimum",
}

SIZE = rf"{MEANINGS['diameter']}|bores?|od|dn|nps"
IMPLIED_UNITS = {"dn": 1e-3, "nw": 1e-3, "nennweite": 1e-3, "nps": INCH}
WALL_SYMBOLS = ("e", "s", "t")
ITEM_PREFIXES = ("item", "art", "pos")
ALSO_OF = ("di", "da")  # as well as the internal and the outside diameter
LINKS = (*ALSO_OF, "de", "of", "del", "mm", "/")  # between a number and its name
ALSO_PER = ("al", "au", "le", "el")  # as well as articles

# They add nothing to a size or a price.
FILLERS = r"/|of|the|and|for|a|an|de|del|do|du|des|la|le|l|el|o|y|e|et|en|em|im|der|pro|al|pipes?|mains?|tubes?|tub[oi]s?|tuberias?|tubagem|tubulacao|tuyaux?|conduite|canalisation|rohre?|leitung|tubazione|condotta|new|actual|min|list|all|are|is|only|bid|est|capital|construction|estimated|unitari[oa]|unitaire|linear|lineal|lineaire|lineare|lin|lfd|run|running|laid|ex|excl|excluding|exc|incl|including|inc|sin|sem|ohne|senza|con|com|mit|vat|tax|gst|iva|tva|mwst|ht|coeff?\w*|koeffizient|factor|value|absolute|absoluta|mano|mao|main|x"
PER = r"/|per|por|par|pro|je|al|au|le|el"
PIECE = r"each|ea|item|pieces?|pcs?|pza|pieza|peca|stuck|stk|st|pezzo|pz|cad|bar|barra|barre|stange|stick|joint|lengths?|pipe|tube|tubo|rohr|no|nr|ud|und|un|u|units?|unidad|unidade|unite|nos|unid|coils?|rolls?|rollos?|rolos?|bobinas?|couronne|ring(bund)?|rolle|rotolo|tira|tramo|vara|cadauno|개|본"
CURRENCY_CODES = "aed|ars|aud|bdt|bgn|bob|brl|cad|chf|clp|cny|cop|crc|czk|dkk|dop|dzd|egp|etb|eur|gbp|ghs|gtq|hkd|huf|idr|ils|inr|jod|jpy|kes|krw|kwd|lkr|mad|mwk|mxn|myr|mzn|ngn|nok|npr|nzd|omr|pen|php|pkr|pln|pyg|qar|ron|rub|rwf|sar|sek|sgd|thb|tnd|try|twd|tzs|uah|ugx|usd|uyu|vnd|xaf|xof|zar|zmw"
CURRENCY = rf"{CURRENCY_CODES}|euros?|dollars?|pounds?|pesos|reais|rupees?|soles|won|rmb|ksh|fcfa|kr|zl|zł|rs|rp|us|원|円|元|руб"
# A sign that several currencies share is kept as it is written.
SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "MXN", "ARS", "CLP", "COP", "BRL", "SGD", "HKD"),
    "Rs": ("INR", "PKR", "LKR", "NPR"),
    "¥": ("JPY", "CNY"),
    "kr": ("SEK", "NOK", "DKK"),
}
CURRENCY_SPELLINGS = {
    "BRL": r"R\$|reais",
    "USD": r"US ?\$|\$ ?US|k?usd|us dollars?",
    "AUD": r"AU?\$",
    "CAD": r"CA?\$",
    "NZD": r"NZ\$",
    "MXN": r"MX\$",
    "EUR": r"[km]?€|[kmt]?eur|euros?",
    "GBP": r"[km]?£|k?gbp|sterling|pence",
    "CHF": r"[kt]?chf",
    "INR": r"₹|inr",
    "KRW": r"₩|won|원",
    "JPY": r"円",
    "CNY": r"元|rmb",
    "RUB": r"₽|руб",
    "PEN": r"S/\.|soles",
    "PLN": r"z[lł]",
    "Rs": r"rs|rupees?",
    "¥": r"¥",
    "kr": r"kr",
    "$": r"[km]?\$|dollars?|pesos",
}
MULTIPLES = {
    r"k|thousands?|mil|miles|milhares|milliers?|mille|tausend|tsd|migliaia|mila": 1e3,
    r"millions?|millon(es)?|milhoes|mio|millionen|milioni|mln": 1e6,
    r"lakhs?|lacs?": 1e5,
    r"crores?": 1e7,
    r"hundreds?": 1e2,
    r"cents?|pence|centimos?|centavos?|centimes?|ct": 1e-2,
}
LENGTHS = {
    r"mm|mil+imet\w+|мм": 1e-3,
    r"cm|centimet\w+": 1e-2,
    r"m|ml|lm|lfm|lfdm|rm|rmt|mtrs?|mts?|lfd?m?tr|met(er|re|ro)s?|metri|м": 1.0,
    r"km|[kq]u?ilomet\w+|chilometr\w+": 1e3,
    r'"|in|inch(es)?|pulg\w*|plg|pol|polegadas?|po|pouces?|zoll|pollici': INCH,
    r"ft|feet|foot|lf|lft|rft|lnft|linft|pies?|pes|pieds?|fuss|piedi": FOOT,
    r"millifeet|mft": 1e-3 * FOOT,
    r"yd|yards?": 3 * FOOT,
    r"mi|mile": 5280 * FOOT,
}

# Written one way before a text is split into words.
SPELLINGS = {
    r"″|”|“|\'\'": '"',
    r"[⌀∅φϕ]": "ø",
    "_": " ",
    r"\b([ion])\. ?([db])\b\.?": r"\1\2",
    r"\b([mlr])\. ?([lfm])\b\.?": r"\1\2",
    r"\b([io])/d\b": r"\1d",
    r"\bd(int|ext|nom)\b": r"d \1",
    r"(ø|\bd|\bdiam\w*)\.? ?est\b": r"\1 external",
    r"\bnominal bore\b": "nominal",
}
HEADING_SPELLINGS = {
    r"\b([hd])[-. ]w\b": r"\1w",
    r"\b([pu])\. ?([um])\b\.?": r"\1\2",
    r"\b(?:r|us|au?|ca?|nz|mx)¤": "¤",
    r"\b[kt](eur|usd|chf|gbp)\b": r"k \1",
    r"(?<![\d,.])'?000'?s?\b": " thousands ",
    r"\bm(¤|eur\b|usd\b)|¤ ?m\b(?= */)": " millions ¤",
    r"\b(km|mile)\b(\W*)¤m\b": r"\1\2 millions ¤",
    r"\b(m|ft)2\b": r"\1squared",
    r"\b(m|ft)3\b": r"\1cubed",
    r"ø": " ø ",
    r"\b(inc\w*|inkl|con|com|mit|with)\.? (vat|tax|gst|iva|mwst)\b|\bttc\b": "taxed",
    r"\bunidad(e)? de medida\b|\bunita di misura\b|\bu/m\b": "unit",
    r"\bs/\.": "¤",
    r"\bc(?=/(m|ft|lf)\b)": "cents",
    r"^per$": "unit",
    r"\bm당": "/m",
    r"\bext\.? (price|cost|amount)": "extended price",
    r"\b(\d+) ?'(?!\d)": r"\1 ft",
    r"\bin\.(?=[- ]*(dia|/|ft|lf))": "inch",
    r"\b(dia\w*)[-. ]+(inch|in|mm)(?=[- /]+(per )?(f|l|m))": r"\2 \1 ",
}
TOTAL = r"(grand|sub|sous)?(total[es]?|totais|totaux|totali)|\w*summe|sum|gesamt\w*|somme|suma|soma|합계"
DITTO = r'"|〃|-? ?do\.? ?-?|ditto|idem|dto\.?|desgl\.?'
TAX = r"vat|tax|gst|iva|mwst|tva"
NO_PRICE = r"[-–—*x?.]*|n\.? ?/?[ad]\.?|nil|p\.?o\.?[ar]\.?|tb[acd]|no bid|call.*|.*(request|application|quot|consult|demande|devis|anfrage|richiesta).*|a\. ?a\.?"


# The words for items.
MATERIALS = {
    "PE": r"(hd|md|ld|hp)?pe(?:[- ]?(?:hd|ad|bd))?(?:[- ]?(?P<grade>100|80)(?! ?mm)(?:[- ]?rc)?)?|poly|pol[iy]?(ethyl|etil|athyl)en\w*|polythene",
    "PVC": r"[ucmo]?pvc(?:-?[uom]\b)?(?: ?c-?90[059])?|c-?90[059]|pp-?r|pol[iy]propi?y?len\w*|polyvinyl\w*|plastics?|kunststoff\w*",
    "rigid": r"ductile?|duct[ei]l|dip|dicl|cldip?|iron|ggg|\w*guss\w*|fundicion|fundido|fofo|fonte|ghisa|steel|mscl|acero|aco|acier|stahl\w*|acciaio|concrete|hormigon|concreto|beton|copper|grp|prfv|prv|gfk|주철관|강관",
}
# A material that these follow only covers the pipe.
COVERING = r"coat\w*|encas\w*|sleev\w*|wrap\w*|lined|lining|umhull\w*"
CLASS = r"(?:class|clase|classe|klasse|cl|sch|schedule|serie|pc)\.? ?-?(?:\d+(?:[.,]\d+)?|[a-e])|k-? ?(?:7|8|9|10|12)|c-? ?(?:25|30|40|50|64)"
SDR = r"s?dr|rde"
WALL_BEFORE_NUMBER = r"\b(?:[es]|esp|ep|sp)\.? ?[=:]|\b(?:esp|ep|sp)\. ?(?=\d)"
DI_FOR_IRON = r"(?<!TUBO )\bD\.?I\b\.?(?! ?(?:PE|POLI|PVC))"  # in capitals, and not Italian
UP_TO = r"[-–]|to|bis|a|hasta|ate"
BAR = {r"bars?|atm|kgf? ?/ ?(?:sq\.? ?)?cm2?": 1.0, r"mpa": 10.0, r"psi": 0.06895}
OUTSIDE_SERIES = {"DIPS": r"dips|ciod|c-?90[059]", "IPS": r"ips"}

PIPE = r"pipes?|piping|pipe(line|work)s?|mains?|water ?(line|main)s?|wm|tubes?|tub[oi]s?|tuberias?|caneria|conduccion|tubagem|tubulacao|tuyaux?|conduites?|canalisations?|\w*rohre?|\w*leitung(en)?|tubazion[ei]|condott[ae]"
# As in "pipe support" and "collar for pipe", which are no pipes.
PIPE_COMPOUND = rf"pipe (?!\w+ed\b)[a-z]{{4,}}|\w+ (for|para|pour|fur|per) ({PIPE})"
FITTING = r"valves?|fittings?|specials|bends?|elbows?|tees?|reducers?|tapers?|couplings?|couplers?|adapt[eo]rs?|hydrants?|caps?|plugs?|saddles?|chambers?|thrust blocks?|manholes?|(water|flow) ?meters?|strainers?|clamps?|dismantling joints?|connections?|taps?|valvul?[ao]l?[ase]s?|codos?|hidrantes?|accesorios?|piezas especiales|reduccion|manguitos?|ventosas?|registros?|curv[ae]s?|joelhos?|luvas?|conexoes|reducao|vannes?|coudes?|robinets?|raccord[si]?|manchons?|ventouses?|poteaux?|\w*schieber|\w*ventile?|armaturen|\w*bogen|formstucke?|t-stucke?|hydranten|\w*klappen?|saracinesc\w+|gomit[oi]|idrant[ei]|pezzi speciali|밸브|제수변"
# Priced by length too, but no water mains.
OTHER_GOODS = r"sewers?|sanitary|storm|culverts?|(under)?drains?|drainage|casing|conduits?|ducts?(?!\.| iron)|service (line|lateral|connection)s?|laterals?|acometidas?|branchements?|hausanschlu\w+|allacci\w*|cables?|gas|rcp|fenc\w+|curb|kerb|strip(e|ing)|markings?|tracer|tape|encasement|insulation|saneamiento|alcantarillado|drenaje|esgoto|drenagem|assainissement|fourreau|abwasser\w*|kanal\w*|\w*schutzrohre?|leerrohre?|kabel\w*|fognatura|cavidotto"
WATER = r"water|potable|potavel|potabile|agua|eau|acqua|acquedotto|\w*trinkwasser\w*|wasser\w*"
# Work on an old pipe, wherever in a description it stands, and work that may go with a new one.
UNDOING = r"abandon\w*|grout\w*|remov\w+|demoli\w+|re-?lin\w+|slip-?lin\w+|cipp|tubage|rehab\w*|repairs?|clean and line|retirada|desmontaje|remocao|depose|chemisage|ruckbau\w*|ausbau\w*|stilllegung|verdamm\w+|sanierung|rimozione"
TESTING = r"test(ing|ed)?|pruebas?|essais?|\w*prufung|collaudo"
OTHER_WORK = rf"{UNDOING}|{TESTING}|clean\w*|flush\w*|swab\w*|scrap\w+|disinfect\w*|chlorinat\w+|cctv|extra[- ]over|surcharge|excavat\w+|backfill\w*|bedding|reinstat\w+|limpieza|desinfeccion|excavacion|limpeza|escavacao|nettoyage|curage|plus-value|terrassement|reinig\w+|zulage|pulizia|scavo|sovrapprezzo"
SUPPLYING = r"supply\w*|provid\w+|furnish\w*|suministro|fornecimento|fourniture|liefer\w+|fornitura"
LAYING = r"lay(ing)?|laid|install\w*|instalacion|colocacion|assentamento|pose|verleg\w+|posa"
NEW_WORK = rf"new|nuev[oa]|nov[oa]|neu(f|ve|bau)?|nuov[oa]|replac\w+|{SUPPLYING}|{LAYING}"
AND = r"(?:\b(?:and|y|e|et|und)|[,&+]) ?$"
# What follows one of these goes with the item, and is not the item.
WITHOUT = r"excl\w*|without|sin|sem|sans|ohne|senza"
INCLUDING = (
    rf"{WITHOUT}|in[ck]l\w*|inc|with|w/|complete|con|com|avec|compris|mit|einschl\w*|compres[oaie]"
)
# A measure beside one of these is not the pipe's.
OTHER_MEASURE = r"depth|deep|cover|width|wide|bed|bedding|profund\w+|anch\w+|largura|profond\w+|largeur|\w*tiefe|\w*breite|larghezza"
# These make a line a remark on the prices, and no title.
NOT = r"not|no|nicht|non|nao"
PROVISO = rf"{NOT}|excluded|included|extra(?![- ]over)|separately|(rates?|prices?|costs?|precios?|precos?|prix|preise|prezzi) (in[ck]l|excl|enth|compr|cover|allow)\w*"
